package dev.culvert.proto.config;

import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A relay's settings, named as in frps's file. Absent text is empty, an absent file is null, and
 * {@link Duration#ZERO} means off.
 *
 * @param allowPorts empty allows any port
 * @param maxPortsPerClient 0 for no limit
 */
public record RelayConfig(
    String bindAddr,
    int bindPort,
    String proxyBindAddr,
    AuthConfig auth,
    LogConfig log,
    WebServerConfig webServer,
    Transport transport,
    List<PortRange> allowPorts,
    int maxPortsPerClient,
    Duration userConnTimeout,
    boolean detailedErrorsToClient,
    String subDomainHost) {

  /** The {@code transport} table. */
  public record Transport(
      boolean tcpMux,
      Duration tcpMuxKeepaliveInterval,
      Duration tcpKeepalive,
      int maxPoolCount,
      Duration heartbeatTimeout,
      Tls tls) {}

  /**
   * The {@code transport.tls} table.
   *
   * @param force also true whenever there is a {@code trustedCaFile}
   */
  public record Tls(
      boolean force,
      @Nullable Path certFile,
      @Nullable Path keyFile,
      @Nullable Path trustedCaFile) {}
}
