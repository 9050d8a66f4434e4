package dev.culvert.client.dial;

import static java.util.Objects.requireNonNull;

import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.ApiClient;
import dev.culvert.proto.control.ApiException;
import dev.culvert.proto.control.Credential;
import dev.culvert.proto.control.RelayAddress;
import dev.culvert.proto.file.PrivateFiles;
import dev.culvert.proto.wire.Json;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Asks the control API where a provider's relay is, and remembers that for when it is down. */
public final class RelayFinder {
  private static final Logger log = LoggerFactory.getLogger(RelayFinder.class);
  private static final Duration RETRY = Duration.ofSeconds(3);

  private record Answer(List<RelayAddress> relays) {}

  private final ApiClient api;
  private final Path memory;

  public RelayFinder(String url, Secret token, Path cacheDir) throws IOException {
    Credential credential = Credential.parse(token);
    if (credential == null || credential.kind() != Credential.Kind.PROVIDER) {
      throw new IOException(
          "--token-file must hold a provider's token, whole: it starts with cvp_");
    }
    api = new ApiClient(url, token);
    memory =
        cacheDir.resolve(
            "relay-" + credential.fingerprint() + "-" + credential.subject() + ".json");
  }

  /** Waits while there is neither an answer nor a memory. Fails if the API refuses the token. */
  public RelayAddress find() throws IOException, InterruptedException {
    for (int tries = 0; ; tries++) {
      try {
        return remember(first(api.call("GET", "/v1/providers/me", null)));
      } catch (IOException e) {
        if (e instanceof ApiException refusal && !refusal.isPassing()) {
          throw new IOException("the control API refuses this token: " + e.getMessage(), e);
        }
        if (Files.isReadable(memory)) {
          log.warn("going to the relay that was last used: {}", e.getMessage());
          return first(Files.readAllBytes(memory));
        }
        if (tries % 20 == 0) {
          log.warn("cannot find the relay, and will keep trying: {}", e.getMessage());
        }
        Thread.sleep(RETRY.toMillis());
      }
    }
  }

  private static RelayAddress first(byte[] json) throws IOException {
    return Json.read(ByteBuffer.wrap(json), Answer.class).relays.stream()
        .findFirst()
        .orElseThrow(() -> new IOException("this provider's region has no relay yet"));
  }

  private RelayAddress remember(RelayAddress relay) {
    try {
      PrivateFiles.folder(requireNonNull(memory.getParent()));
      PrivateFiles.write(memory, Json.write(new Answer(List.of(relay))));
    } catch (IOException e) {
      log.warn("this client cannot restart while the control API is down: {}", e.getMessage());
    }
    return relay;
  }
}
