package dev.culvert.proto.config;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The {@code webServer} table.
 *
 * @param port 0 for no web server
 */
public record WebServerConfig(
    String addr, int port, String user, Secret password, Tls tls, boolean pprofEnable) {
  /** Both files, or neither for plain HTTP. */
  public record Tls(@Nullable Path certFile, @Nullable Path keyFile) {}

  static WebServerConfig read(Table web) {
    KeyPairFiles pair = KeyPairFiles.read(web.table("tls"));
    return new WebServerConfig(
        web.get("addr").host("127.0.0.1"),
        web.get("port").port(0),
        web.get("user").text(),
        web.get("password").secret(),
        new Tls(pair.certFile(), pair.keyFile()),
        web.get("pprofEnable").flag(false));
  }
}
