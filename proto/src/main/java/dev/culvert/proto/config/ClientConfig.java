package dev.culvert.proto.config;

import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A client's settings, named as in frpc's file. Absent text is empty, an absent file is null, and
 * {@link Duration#ZERO} means off.
 *
 * @param proxies those left by {@code enabled} and {@code start}, each with a name of its own
 */
public record ClientConfig(
    String serverAddr,
    int serverPort,
    String user,
    String clientID,
    boolean loginFailExit,
    Map<String, String> metadatas,
    AuthConfig auth,
    LogConfig log,
    WebServerConfig webServer,
    Transport transport,
    List<ProxyConfig> proxies) {

  /** The {@code transport} table. */
  public record Transport(
      WireProtocol wireProtocol,
      int poolCount,
      Duration dialServerTimeout,
      Duration dialServerKeepalive,
      String connectServerLocalIP,
      boolean tcpMux,
      Duration tcpMuxKeepaliveInterval,
      Duration heartbeatInterval,
      Duration heartbeatTimeout,
      Tls tls) {}

  /** The {@code transport.tls} table. */
  public record Tls(
      boolean enable,
      boolean disableCustomTLSFirstByte,
      @Nullable Path certFile,
      @Nullable Path keyFile,
      @Nullable Path trustedCaFile,
      String serverName) {}
}
