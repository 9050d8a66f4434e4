package dev.culvert.proto.config;

import static dev.culvert.proto.config.Samples.LOADER;
import static java.time.Duration.ZERO;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.culvert.proto.config.AuthConfig.Scope;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class FormatsTest {
  private static final Secret TOKEN = new Secret("Zq7-s3cr3t-9Xk");
  private static final Secret PASSWORD = new Secret("Wv4-s3cr3t-2Jm");
  private static final Secret NONE = new Secret("");
  private static final LogConfig CONSOLE = new LogConfig("console", LogConfig.Level.INFO, 3, false);
  private static final WebServerConfig.Tls PLAIN = new WebServerConfig.Tls(null, null);

  @ParameterizedTest
  @ValueSource(strings = {"toml", "yaml", "json", "ini"})
  void everyFormatGivesTheSameRelay(String format) {
    Loaded<RelayConfig> loaded = LOADER.relay("relay", Samples.text("relay." + format));
    RelayConfig relay = loaded.config();

    assertThat(loaded.warnings()).isEmpty();
    assertThat(relay.bindAddr()).isEqualTo("192.0.2.1");
    assertThat(relay.bindPort()).isEqualTo(7001);
    assertThat(relay.proxyBindAddr()).isEqualTo("192.0.2.2");
    assertThat(relay.allowPorts())
        .containsExactly(new PortRange(20000, 30000), new PortRange(2222, 2222));
    assertThat(relay.maxPortsPerClient()).isEqualTo(8);
    assertThat(relay.userConnTimeout()).hasSeconds(11);
    assertThat(relay.detailedErrorsToClient()).isFalse();
    assertThat(relay.auth())
        .isEqualTo(new AuthConfig(TOKEN, Set.of(Scope.HEART_BEATS, Scope.NEW_WORK_CONNS), null));
    assertThat(relay.log())
        .isEqualTo(new LogConfig("logs/relay.log", LogConfig.Level.DEBUG, 7, true));
    var webTls = new WebServerConfig.Tls(Path.of("web.crt"), Path.of("web.key"));
    assertThat(relay.webServer())
        .isEqualTo(new WebServerConfig("::1", 7500, "opérateur", PASSWORD, webTls, false));
    var tls =
        new RelayConfig.Tls(true, Path.of("relay.crt"), Path.of("relay.key"), Path.of("ca.crt"));
    assertThat(relay.transport())
        .isEqualTo(
            new RelayConfig.Transport(
                false,
                ofSeconds(31),
                ZERO,
                6,
                ofSeconds(91),
                new SessionConfig(Duration.ofMinutes(2), Duration.ofMinutes(5), 0),
                160,
                tls));
    assertThat(relay).isEqualTo(RelayConfig.parse(Samples.text("relay.toml")));
  }

  @ParameterizedTest
  @ValueSource(strings = {"toml", "yaml", "json", "ini"})
  void everyFormatGivesTheSameClient(String format) {
    Loaded<ClientConfig> loaded = LOADER.client("client", Samples.text("client." + format));
    ClientConfig client = loaded.config();

    assertThat(loaded.warnings()).isEmpty();
    assertThat(client.serverAddr()).isEqualTo("relay.example");
    assertThat(client.serverPort()).isEqualTo(7001);
    assertThat(client.user()).isEqualTo("acme");
    assertThat(client.loginFailExit()).isFalse();
    assertThat(client.metadatas()).isEqualTo(Map.of("SITE", "Zürich"));
    assertThat(client.auth()).isEqualTo(new AuthConfig(TOKEN, Set.of(), null));
    assertThat(client.webServer())
        .isEqualTo(new WebServerConfig("127.0.0.1", 7400, "admin", PASSWORD, PLAIN, false));
    var tls =
        new ClientConfig.Tls(
            true,
            false,
            Path.of("client.crt"),
            Path.of("client.key"),
            Path.of("ca.crt"),
            "name.example");
    assertThat(client.transport())
        .isEqualTo(
            new ClientConfig.Transport(
                WireProtocol.V1,
                3,
                ofSeconds(12),
                ofSeconds(60),
                "192.0.2.9",
                true,
                ofSeconds(30),
                ofSeconds(20),
                ofSeconds(70),
                new SessionConfig(Duration.ofMinutes(2), Duration.ofMinutes(5), 0),
                tls));
    assertThat(client.proxies())
        .containsExactly(
            new ProxyConfig(
                "ssh",
                "tcp",
                "10.0.0.5",
                22,
                20001,
                Map.of("VM", "one"),
                Map.of(),
                "",
                new ProxyConfig.Transport(true, false, "", "client"),
                Routing.NONE,
                new Secret(""),
                List.of(),
                "",
                new Secret(""),
                null,
                null),
            new ProxyConfig(
                "web",
                "tcp",
                "127.0.0.1",
                80,
                0,
                Map.of(),
                Map.of(),
                "",
                new ProxyConfig.Transport(false, true, "", "client"),
                Routing.NONE,
                new Secret(""),
                List.of(),
                "",
                new Secret(""),
                null,
                null));
    assertThat(client).isEqualTo(ClientConfig.parse(Samples.text("client.toml")));
  }

  @ParameterizedTest
  @MethodSource("dev.culvert.proto.config.Samples#names")
  void printedSettingsHideTheirSecrets(String name) {
    assertThat(Samples.load(name, Samples.text(name)).toString())
        .contains("(hidden)")
        .doesNotContain(Samples.SECRET);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"", "{}", "---\n", "[common]", "bindPort = 0\nbindAddr = ''", "bindPort:"})
  void absentZeroAndEmptyGiveTheDefaultsOfFrps(String text) {
    RelayConfig relay = RelayConfig.parse(text);

    assertThat(relay.bindAddr()).isEqualTo("0.0.0.0");
    assertThat(relay.bindPort()).isEqualTo(7000);
    assertThat(relay.allowPorts()).isEmpty();
    assertThat(relay.userConnTimeout()).hasSeconds(10);
    assertThat(relay.auth().token()).isEqualTo(NONE);
    assertThat(relay.log()).isEqualTo(CONSOLE);
    assertThat(relay.webServer().addr())
        .isEqualTo(text.equals("[common]") ? "0.0.0.0" : "127.0.0.1");
    assertThat(relay.transport())
        .isEqualTo(
            new RelayConfig.Transport(
                true,
                ofSeconds(30),
                ofSeconds(7200),
                5,
                ZERO,
                new SessionConfig(Duration.ofMinutes(2), Duration.ofMinutes(5), 0),
                160,
                new RelayConfig.Tls(false, null, null, null)));
  }

  @Test
  void someDefaultsFollowOtherKeys() {
    RelayConfig relay =
        RelayConfig.parse(
            "bindAddr = '[::1]'\n[transport]\ntcpMux = false\ntls.trustedCaFile = 'ca'");
    assertThat(relay.proxyBindAddr()).isEqualTo("::1");
    assertThat(relay.transport().heartbeatTimeout()).hasSeconds(90);
    assertThat(relay.transport().tls().force()).isTrue();

    assertThat(ClientConfig.parse("").transport().heartbeatInterval()).isZero();
    ClientConfig.Transport unmuxed = ClientConfig.parse("transport.tcpMux = false").transport();
    assertThat(unmuxed.heartbeatInterval()).hasSeconds(30);
    assertThat(unmuxed.heartbeatTimeout()).hasSeconds(90);
  }

  @Test
  void aProductionRelayFileLoadsOnceItsPlaceholdersAreFilled() {
    String draft =
        """
        bindAddr = "0.0.0.0"
        bindPort = 7000
        webServer.addr = "0.0.0.0"
        webServer.port = 7500
        webServer.user = "admin"
        webServer.password = "{{ WEB_PASSWORD }}"
        auth.method = "token"
        auth.token = "{{ RELAY_TOKEN }}"
        subDomainHost = "tunnel.example"
        allowPorts = [
          { start = 20000, end = 30000 }
        ]
        log.to = "/var/log/relay.log"
        log.level = "info"
        log.maxDays = 7
        """;
    assertThatThrownBy(() -> RelayConfig.parse(draft))
        .hasMessageStartingWith("config:6: unfilled placeholder {{ WEB_PASSWORD }}");

    RelayConfig relay =
        RelayConfig.parse(
            draft
                .replace("{{ WEB_PASSWORD }}", PASSWORD.reveal())
                .replace("{{ RELAY_TOKEN }}", TOKEN.reveal()));

    assertThat(relay.auth().token()).isEqualTo(TOKEN);
    assertThat(relay.webServer())
        .isEqualTo(new WebServerConfig("0.0.0.0", 7500, "admin", PASSWORD, PLAIN, false));
    assertThat(relay.subDomainHost()).isEqualTo("tunnel.example");
    assertThat(relay.allowPorts()).containsExactly(new PortRange(20000, 30000));
    assertThat(relay.log().to()).isEqualTo("/var/log/relay.log");
  }

  @Test
  void yamlSharesKeysThroughAnchors() {
    ClientConfig client =
        ClientConfig.parse(
            """
        .vm: &vm {type: tcp, localPort: 22, annotations: {example.com/owner: ops}}
        clientID: host-1
        transport: {wireProtocol: v2}
        proxies:
          - {<<: *vm, name: a}
          - {<<: *vm, name: b, localPort: 23}
          - {<<: *vm, name: c, enabled: no, type: udp}
        """);

    assertThat(client.clientID()).isEqualTo("host-1");
    assertThat(client.transport().wireProtocol()).isEqualTo(WireProtocol.V2);
    assertThat(client.proxies()).extracting(ProxyConfig::localPort).containsExactly(22, 23);
    assertThat(client.proxies().get(1).annotations()).isEqualTo(Map.of("example.com/owner", "ops"));
  }

  @Test
  void anIniRangePairsItsPorts() {
    assertThat(
            ClientConfig.parse(
                    "[common]\n[range:vm]\nlocal_port = 22-23,80\nremote_port = 6000-6002")
                .proxies())
        .extracting(proxy -> proxy.name() + " " + proxy.localPort() + " " + proxy.remotePort())
        .containsExactly("vm_0 22 6000", "vm_1 23 6001", "vm_2 80 6002");
  }

  @Test
  void flagsGiveWhatAFileGives() {
    Map<String, Object> flags =
        Map.of(
            "bindPort",
            "7001",
            "allowPorts",
            "1-2,5",
            "transport",
            Map.of("tls", Map.of("force", true)));

    assertThat(LOADER.relay("flags", flags))
        .isEqualTo(
            new Loaded<>(
                RelayConfig.parse(
                    "bindPort = 7001\nallowPorts = [{start = 1, end = 2}, {single = 5}]\ntransport.tls.force = true"),
                List.of()));
  }

  @Test
  void aTokenFileIsTrimmedAndMustNotBeEmpty(@TempDir Path dir) throws IOException {
    Path file = Files.writeString(dir.resolve("token"), "\uFEFF" + TOKEN.reveal() + "\r\n");
    String text = "auth.tokenSource = { type = 'file', file.path = '" + file + "' }";
    assertThat(RelayConfig.parse(text).auth().token()).isEqualTo(TOKEN);

    Files.writeString(file, "\n");
    assertThatThrownBy(() -> RelayConfig.parse(text)).hasMessageContaining("names an empty file");
  }
}
