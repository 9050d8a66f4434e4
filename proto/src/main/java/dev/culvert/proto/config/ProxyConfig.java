package dev.culvert.proto.config;

import java.util.Map;

/**
 * One entry of {@code proxies}. A reload leaves a proxy alone while its record stays equal.
 *
 * @param name without the {@code user.} prefix that it has on the wire
 * @param remotePort 0 lets the relay choose
 */
public record ProxyConfig(
    String name,
    String type,
    String localIP,
    int localPort,
    int remotePort,
    Map<String, String> metadatas,
    Map<String, String> annotations,
    Transport transport) {

  /** What is done to a session's bytes between the client and the relay. */
  public record Transport(boolean useEncryption, boolean useCompression) {}
}
