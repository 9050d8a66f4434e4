package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.client.Client;
import dev.culvert.testing.Ports;
import dev.culvert.testing.User;
import java.io.IOException;
import java.util.Arrays;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class UdpTest {
  @RegisterExtension final Rig rig = new Rig();

  @ParameterizedTest
  @CsvSource({
    "v1, true, ''",
    "v2, true, transport.useEncryption = true",
    "v1, false, transport.useCompression = true",
    "v2, false, transport.bandwidthLimit = \"1MB\""
  })
  void eachUserHearsItsOwnAnswers(String wire, boolean mux, String extra) throws IOException {
    String common = "transport.tcpMux = " + mux + "\n";
    rig.relay(common);
    String proxy = proxy("a", rig.own(UdpPeer.echo()), 0) + extra;
    int port =
        Rig.running(rig.client(common + "transport.wireProtocol = '" + wire + "'" + proxy), "a");
    UdpPeer one = rig.own(new UdpPeer());
    UdpPeer other = rig.own(new UdpPeer());
    for (int length = 1; length < 20; length++) {
      one.send(port, User.noise(length));
      other.send(port, User.noise(1000 + length));
    }
    for (int length = 1; length < 20; length++) {
      assertThat(one.receive()).isEqualTo(User.noise(length));
      assertThat(other.receive()).isEqualTo(User.noise(1000 + length));
    }
  }

  @Test
  void aDatagramIsCutToThePacketSize() throws IOException {
    rig.relay("udpPacketSize = 100");
    int port = Rig.running(rig.client(proxy("a", rig.own(UdpPeer.echo()), 0)), "a");
    UdpPeer user = rig.own(new UdpPeer());
    user.send(port, User.noise(300));
    assertThat(user.receive()).isEqualTo(Arrays.copyOf(User.noise(300), 100));
  }

  @Test
  void aDatagramTooLargeForTheWireIsDroppedAlone() throws IOException {
    rig.relay("udpPacketSize = 20000");
    String proxy = proxy("a", rig.own(UdpPeer.echo()), 0);
    int port = Rig.running(rig.client("udpPacketSize = 20000" + proxy), "a");
    UdpPeer user = rig.own(new UdpPeer());
    user.send(port, User.noise(9000));
    user.assertEcho(port, 7000);
  }

  @Test
  void udpHasItsOwnPortsAndCountsTowardsTheLimit() throws IOException {
    rig.relay("maxPortsPerClient = 2");
    int port = Ports.free();
    UdpPeer echo = rig.own(UdpPeer.echo());
    Client client = rig.client(rig.proxy("a", port) + proxy("b", echo, port) + proxy("c", echo, 0));
    assertThat(Rig.refused(client, "c")).contains("max_ports_per_client");
    User.echoes(port);
    rig.own(new UdpPeer()).assertEcho(port, 10);
    assertThat(Rig.refused(rig.client(proxy("d", echo, port)), "d")).isEqualTo("port already used");
  }

  @Test
  void onlyAUsersFirstDatagramHasAProxyHeader() throws IOException {
    rig.relay("");
    UdpPeer service = rig.own(new UdpPeer());
    String proxy = proxy("a", service, 0) + "transport.proxyProtocolVersion = 'v2'";
    int port = Rig.running(rig.client(proxy), "a");
    UdpPeer user = rig.own(new UdpPeer());
    user.send(port, new byte[] {1});
    user.send(port, new byte[] {2});
    assertThat(HexFormat.of().formatHex(service.receive()))
        .isEqualTo(
            "0d0a0d0a000d0a515549540a2112000c7f0000017f000001%04x%04x01",
            user.port(), service.port());
    assertThat(service.receive()).containsExactly(2);
  }

  static String proxy(String name, UdpPeer service, int remotePort) {
    return "\n[[proxies]]\nname = '%s'\ntype = 'udp'\nlocalPort = %d\nremotePort = %d\n"
        .formatted(name, service.port(), remotePort);
  }
}
