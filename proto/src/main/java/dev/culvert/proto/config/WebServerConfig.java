package dev.culvert.proto.config;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The {@code webServer} table.
 *
 * @param port 0 for no web server
 */
public record WebServerConfig(String addr, int port, String user, Secret password, Tls tls) {
  /** Both files, or neither for plain HTTP. */
  public record Tls(@Nullable Path certFile, @Nullable Path keyFile) {}
}
