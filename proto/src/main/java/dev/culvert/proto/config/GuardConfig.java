package dev.culvert.proto.config;

import dev.culvert.proto.net.Subnet;
import java.util.List;

/**
 * A relay's {@code guard} table. The limits are for one source at one tunnel, and 0 is none.
 *
 * @param trustedBalancers the peers that begin each connection with a PROXY header
 */
public record GuardConfig(
    int sourceConnections, int sourceConnectionsPerMinute, List<Subnet> trustedBalancers) {
  private static final int CONNECTIONS = 512;
  private static final int PER_MINUTE = 600;

  /** Whether the file asks for limits of its own. */
  public boolean setsLimits() {
    return (sourceConnections != 0 && sourceConnections != CONNECTIONS)
        || (sourceConnectionsPerMinute != 0 && sourceConnectionsPerMinute != PER_MINUTE);
  }

  static GuardConfig read(Table guard) {
    return new GuardConfig(
        guard.get("sourceConnections").limit(CONNECTIONS),
        guard.get("sourceConnectionsPerMinute").limit(PER_MINUTE),
        guard.get("trustedBalancers").subnets());
  }
}
