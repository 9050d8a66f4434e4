package dev.culvert.client.admin;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import dev.culvert.client.ProxyStatus;
import dev.culvert.client.ProxyStatus.Phase;
import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.config.ConfigLoader;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.config.WebServerConfig;
import dev.culvert.proto.config.WebServerConfig.Tls;
import dev.culvert.proto.web.WebServer;
import dev.culvert.testing.Ports;
import io.netty.handler.ssl.util.SelfSignedCertificate;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class AdminApiTest {
  private static final Tls PLAIN = new Tls(null, null);
  private static final List<ProxyStatus> PROXIES =
      List.of(
          new ProxyStatus("web", "tcp", Phase.START_ERROR, "port already used", "vm:80", "", ""),
          new ProxyStatus("ssh", "tcp", Phase.RUNNING, "", "vm:22", "", "relay:20001"));

  private final int port = Ports.free();
  private final List<ClientConfig> reloads = new CopyOnWriteArrayList<>();
  private final AtomicInteger stops = new AtomicInteger();
  @TempDir Path folder;

  @Test
  void statusGroupsByTypeAndSortsByName() throws IOException {
    try (WebServer unused = serve(PLAIN)) {
      assertThat(caller("pw", PLAIN).status())
          .isEqualTo(
              Map.of(
                  "tcp",
                  List.of(
                      new StatusRow("ssh", "tcp", "running", "", "vm:22", "", "relay:20001"),
                      new StatusRow(
                          "web", "tcp", "start error", "port already used", "vm:80", "", ""))));
    }
  }

  @Test
  void aRefusedFileChangesNothingAndTheCallerLearnsWhy() throws IOException {
    try (WebServer unused = serve(PLAIN)) {
      Files.writeString(folder.resolve("frpc.toml"), "serverPort = 7001\nflavour = 1");
      assertThatIOException()
          .isThrownBy(() -> caller("pw", PLAIN).reload(true))
          .withMessageContainingAll("400", "flavour");
      assertThat(reloads).isEmpty();

      caller("pw", PLAIN).reload(false);
      assertThat(reloads).extracting(ClientConfig::serverPort).containsExactly(7001);
    }
  }

  @Test
  void stopNeedsThePassword() throws IOException {
    try (WebServer unused = serve(PLAIN)) {
      assertThatIOException().isThrownBy(caller("guess", PLAIN)::stop).withMessageContaining("401");
      assertThat(stops).hasValue(0);
      caller("pw", PLAIN).stop();
      assertThat(stops).hasValue(1);
    }
  }

  @Test
  void overTlsTheCallerTrustsOnlyTheConfiguredCertificate() throws Exception {
    Tls ours = certificate("ours");
    try (WebServer unused = serve(ours)) {
      assertThatIOException().isThrownBy(caller("pw", certificate("other"))::stop);
      assertThat(stops).hasValue(0);
      caller("pw", ours).stop();
      assertThat(stops).hasValue(1);
    }
  }

  @Test
  void theCallerGivesUpOnSilence() throws IOException {
    try (ServerSocket unused = new ServerSocket(port, 1, InetAddress.getByName("127.0.0.1"))) {
      assertThatIOException()
          .isThrownBy(new AdminCaller(config("pw", PLAIN), Duration.ofMillis(50))::status)
          .withMessageContainingAll("no answer", "127.0.0.1:" + port);
    }
  }

  private WebServer serve(Tls tls) throws IOException {
    Path path = Files.writeString(folder.resolve("frpc.toml"), "serverPort = 7002");
    ConfigFile file =
        new ConfigFile(
            path,
            new ConfigLoader(Map.of(), true).clientFile(path),
            strict -> new ConfigLoader(Map.of(), strict),
            reloads::add);
    AdminApi api = new AdminApi(() -> PROXIES, file, stops::incrementAndGet);
    return WebServer.start(config("pw", tls), api.routes());
  }

  private AdminCaller caller(String password, Tls tls) {
    return new AdminCaller(config(password, tls), Duration.ofSeconds(30));
  }

  private WebServerConfig config(String password, Tls tls) {
    return new WebServerConfig("127.0.0.1", port, "admin", new Secret(password), tls, false);
  }

  @SuppressWarnings("deprecation") // Its successor is in a Netty module that nothing else needs.
  private Tls certificate(String name) throws Exception {
    SelfSignedCertificate made = new SelfSignedCertificate(name + ".test", "EC", 256);
    return new Tls(
        Files.move(made.certificate().toPath(), folder.resolve(name + ".crt")),
        Files.move(made.privateKey().toPath(), folder.resolve(name + ".key")));
  }
}
