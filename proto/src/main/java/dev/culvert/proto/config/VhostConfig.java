package dev.culvert.proto.config;

import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A relay's virtual hosts. A port of 0 is off. */
public record VhostConfig(
    int vhostHTTPPort,
    int vhostHTTPSPort,
    int tcpmuxHTTPConnectPort,
    boolean tcpmuxPassthrough,
    Duration vhostHTTPTimeout,
    @Nullable Path custom404Page) {

  public boolean isOn() {
    return vhostHTTPPort != 0 || vhostHTTPSPort != 0 || tcpmuxHTTPConnectPort != 0;
  }

  static VhostConfig read(Table root) {
    return new VhostConfig(
        root.get("vhostHTTPPort").port(0),
        root.get("vhostHTTPSPort").port(0),
        root.get("tcpmuxHTTPConnectPort").port(0),
        root.get("tcpmuxPassthrough").flag(false),
        root.get("vhostHTTPTimeout").seconds(60),
        root.get("custom404Page").file());
  }
}
