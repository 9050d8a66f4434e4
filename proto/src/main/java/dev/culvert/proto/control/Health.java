package dev.culvert.proto.control;

import java.util.List;

/**
 * A relay's sign of life, sent every two seconds and on a change, with the states that have changed
 * since the last one that was acknowledged.
 *
 * @param full whether these are all the states, so that anything not listed is offline
 */
public record Health(
    String version,
    boolean full,
    List<ProviderState> providers,
    List<TunnelState> tunnels,
    JumpHost jumpHost) {
  public static final String ONLINE = "online";
  public static final String OFFLINE = "offline";

  /** A client asked for the port, but another program holds it. */
  public static final String PORT_UNAVAILABLE = "port_unavailable";

  /** Of a relay with no jump host. */
  public Health(
      String version, boolean full, List<ProviderState> providers, List<TunnelState> tunnels) {
    this(version, full, providers, tunnels, JumpHost.NONE);
  }

  /** A relay's jump host, with its public key as {@code known_hosts} has it: type, then base64. */
  public record JumpHost(int port, String hostKey) {
    public static final JumpHost NONE = new JumpHost(0, "");
  }

  /** What a provider has open on this relay. */
  public record ProviderState(long provider, int links, int sessions) {}

  /** One of the three states above. */
  public record TunnelState(long tunnel, String state) {}
}
