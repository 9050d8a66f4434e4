package dev.culvert.proto.control;

import dev.culvert.proto.config.Secret;
import java.util.List;

/**
 * What a relay knows of a provider.
 *
 * @param id never reused, unlike the name
 * @param linkTokens none if the provider is suspended or deleted
 */
public record Grant(long id, String provider, List<LinkToken> linkTokens, List<Tunnel> tunnels) {
  /** A secret to log in with, until {@code expiresAt} in epoch milliseconds, or for ever if 0. */
  public record LinkToken(Secret token, long expiresAt) {}

  /**
   * A public port that the provider owns.
   *
   * @param id never reused, unlike the port
   * @param name what its proxy is called; unique within the provider
   * @param host which of the provider's clients serves it; empty for those that name no host
   * @param hostname the VM's name under its region's {@code subDomainHost}, or empty
   */
  public record Tunnel(
      long id,
      String name,
      int remotePort,
      String localIp,
      int localPort,
      String host,
      String hostname) {}
}
