package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.client.Client;
import dev.culvert.testing.Middlebox;
import dev.culvert.testing.Ports;
import dev.culvert.testing.User;
import java.io.IOException;
import java.net.ServerSocket;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PortsTest {
  @RegisterExtension final Rig rig = new Rig();

  @Test
  void portsComeOnlyFromAllowPorts() throws IOException {
    int first = Ports.freeRange(3);
    rig.own(new ServerSocket(first + 1));
    rig.relay("allowPorts = [{start = %d, end = %d}]".formatted(first, first + 2));
    Client client =
        rig.client(
            rig.proxy("outside", Ports.free())
                + rig.proxy("held", first + 1)
                + rig.proxy("a", first)
                + rig.proxy("twice", first)
                + rig.proxy("any", 0)
                + rig.proxy("full", 0));
    assertThat(Rig.refused(client, "outside")).isEqualTo("port not allowed");
    assertThat(Rig.refused(client, "held")).startsWith("port unavailable");
    assertThat(Rig.running(client, "a")).isEqualTo(first);
    assertThat(Rig.refused(client, "twice")).isEqualTo("port already used");
    assertThat(Rig.running(client, "any")).isEqualTo(first + 2);
    assertThat(Rig.refused(client, "full")).isEqualTo("no available port");
  }

  @Test
  void aClientHasAtMostMaxPortsPerClient() throws IOException {
    rig.relay("maxPortsPerClient = 1\ndetailedErrorsToClient = false");
    Client client = rig.client(rig.proxy("a", 0) + rig.proxy("b", 0));
    User.echoes(Rig.running(client, "a"));
    assertThat(Rig.refused(client, "b")).isEqualTo("new proxy [b] error");
    rig.logs.awaitLine("exceed the max_ports_per_client");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "transport.tcpMux = false\n"})
  void aRestartedClientTakesItsPortFromItsGhost(String both) throws IOException {
    int port = Ports.free();
    rig.relay(both);
    Middlebox line = rig.own(new Middlebox(rig.bindPort));
    Client before = rig.client(line.port(), both + rig.proxy("ssh", port));
    Rig.running(before, "ssh");
    line.refuse(true);
    line.silence();
    before.close();
    User.echoes(Rig.running(rig.client(both + rig.proxy("ssh", port)), "ssh"));
    rig.logs.awaitLine("it is silent");
    assertThat(rig.logs.with("start error")).as("it won at the first try").isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "transport.tcpMux = false\n"})
  void aLiveHolderKeepsItsPortAndName(String both) throws IOException {
    rig.relay(both);
    int port = Rig.running(rig.client(both + rig.proxy("ssh", 0)), "ssh");
    User user = rig.own(new User(port));
    Client rival = rig.client(both + rig.proxy("ssh", 0) + rig.proxy("other", port));
    assertThat(Rig.refused(rival, "ssh")).contains("already exists");
    assertThat(Rig.refused(rival, "other")).isEqualTo("port already used");
    user.assertEcho(100);
  }

  @Test
  void aProxyGetsItsChosenPortBack() throws IOException {
    rig.relay("");
    Client before = rig.client(rig.proxy("ssh", 0));
    int port = Rig.running(before, "ssh");
    before.close();
    assertThat(Rig.running(rig.client(rig.proxy("ssh", 0)), "ssh")).isEqualTo(port);
  }
}
