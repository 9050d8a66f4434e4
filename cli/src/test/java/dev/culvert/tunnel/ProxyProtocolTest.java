package dev.culvert.tunnel;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.client.Client;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.Service;
import dev.culvert.testing.User;
import io.netty.util.NetUtil;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Path;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The addresses inside headers are only text: every socket here is on loopback. */
class ProxyProtocolTest {
  private static final String BALANCER = "guard.trustedBalancers = ['127.0.0.2']\n";
  private static final String V1 = "PROXY TCP4 192.0.2.1 198.51.100.2 4000 22\r\n";
  private static final String V2 =
      new String(
          HexFormat.of().parseHex("0d0a0d0a000d0a515549540a2111000cc0000201c63364020fa00016"),
          ISO_8859_1);

  @RegisterExtension final Rig rig = new Rig();

  @Test
  void aListedBalancersAddressesReachTheService() throws IOException {
    rig.relay(BALANCER);
    Client client = rig.client(sending("v1") + sending("v2") + rig.proxy("bare", 0));
    int v1 = Rig.running(client, "v1");
    String v6 = "PROXY TCP6 2001:db8::1 2001:db8::2 4000 22\r\n";
    String mixed = "PROXY TCP6 ::ffff:192.0.2.1 2001:db8::2 4000 22\r\n";

    assertHears(balancer(v1), V2 + "hello", V1 + "hello");
    assertHears(balancer(v1), v6 + "hello", v6 + "hello");
    assertHears(balancer(v1), mixed, mixed);
    assertHears(balancer(Rig.running(client, "v2")), V1 + "hello", V2 + "hello");
    assertHears(balancer(Rig.running(client, "bare")), V1 + "hello", "hello");
    assertHears(balancer(v1), "PROXY UNKNOWN\r\n", "PROXY TCP4 127.0.0.2 127.0.0.1 ");
    rig.logs.awaitLine("get a user connection [192.0.2.1:4000]");

    Socket unlisted = rig.own(new User(v1)).socket;
    String own = "PROXY TCP4 127.0.0.1 127.0.0.1 %d %d\r\n".formatted(unlisted.getLocalPort(), v1);
    assertHears(unlisted, V1, own + V1);
  }

  @Test
  void aBalancerWithoutAHeaderIsRefused() throws IOException {
    rig.relay(BALANCER);
    int port = Rig.running(rig.client(rig.proxy("bare", 0)), "bare");
    Socket silent = balancer(port);
    Socket wrong = balancer(port);
    wrong.getOutputStream().write("SSH-2.0-rig-secret\r\n".getBytes(ISO_8859_1));

    assertThat(wrong.getInputStream().read()).isEqualTo(-1);
    rig.logs.awaitLine("did not begin with a valid PROXY header");
    assertThat(silent.getInputStream().read()).isEqualTo(-1);
    rig.logs.awaitLine("no PROXY header within 5 s");
    assertThat(rig.logs.with("get a user connection")).isEmpty();
  }

  @Test
  void aClientLogsInThroughABalancer() throws IOException {
    rig.relay(BALANCER);
    Service front =
        rig.own(
            new Service(
                client -> {
                  Socket relay = balancer(rig.bindPort);
                  String first = new String(client.getInputStream().readNBytes(20), ISO_8859_1);
                  relay.getOutputStream().write((V2 + first).getBytes(ISO_8859_1));
                  new Thread(() -> copy(relay, client)).start();
                  copy(client, relay);
                }));
    User.echoes(Rig.running(rig.client(front.port(), rig.proxy("bare", 0)), "bare"));
    rig.logs.awaitLine("client login info: ip [192.0.2.1:4000]");
  }

  @Test
  void theGuardJudgesTheAddressInTheHeader(@TempDir Path folder) throws IOException {
    Installation site = new Installation(rig, folder);
    Installation.Tenant acme = site.tenant("acme");
    site.relay(BALANCER + "guard.sourceConnections = 1\n");
    site.follow(acme, "");
    site.session(acme.port());

    Socket first = balancer(acme.port());
    assertHears(first, V1 + "hello", "hello");
    Socket second = balancer(acme.port());
    second.getOutputStream().write(V1.getBytes(ISO_8859_1));
    assertThat(second.getInputStream().read()).isEqualTo(-1);
    rig.logs.awaitLine("refused user [192.0.2.1:4000]: its address is at guard.sourceConnections");
    assertHears(balancer(acme.port()), V1.replace(".2.1 ", ".2.9 ") + "hello", "hello");

    first.close();
    Eventually.holds(() -> assertHears(balancer(acme.port()), V1 + "hello", "hello"));
  }

  private String sending(String version) {
    return rig.proxy(version, 0) + "transport.proxyProtocolVersion = '" + version + "'\n";
  }

  private Socket balancer(int port) throws IOException {
    Socket socket =
        rig.own(
            new Socket(
                NetUtil.LOCALHOST4,
                port,
                NetUtil.createInetAddressFromIpAddressString("127.0.0.2"),
                0));
    socket.setSoTimeout(40_000);
    return socket;
  }

  private static void assertHears(Socket socket, String sent, String echo) throws IOException {
    socket.getOutputStream().write(sent.getBytes(ISO_8859_1));
    byte[] heard = socket.getInputStream().readNBytes(echo.length());
    assertThat(new String(heard, ISO_8859_1)).isEqualTo(echo);
  }

  private static void copy(Socket from, Socket to) {
    try (to) {
      from.getInputStream().transferTo(to.getOutputStream());
    } catch (IOException ended) {
      // The test is over.
    }
  }
}
