package dev.culvert.proto.control;

import dev.culvert.proto.wire.Json;
import java.io.IOException;
import java.security.Key;
import java.security.cert.Certificate;

/** A separate control API, called under a relay's token. */
public record RemoteControlPlane(ApiClient api) implements ControlPlane {
  private static final String ME = "/v1/relays/me";

  @Override
  public Changes changes(String cursor) throws IOException {
    return api.call("GET", ME + "/grants?cursor=" + ApiClient.escape(cursor), null, Changes.class);
  }

  @Override
  public void report(Usage usage) throws IOException {
    api.call("POST", ME + "/usage", Json.write(usage));
  }

  @Override
  public void report(Health health) throws IOException {
    api.call("POST", ME + "/health", Json.write(health));
  }

  @Override
  public Certificate certify(Key key) throws IOException {
    return api.call("POST", ME + "/certificate", Json.write(key), Certificate.class);
  }
}
