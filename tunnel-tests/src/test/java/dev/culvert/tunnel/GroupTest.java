package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.client.Client;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.Middlebox;
import dev.culvert.testing.Ports;
import dev.culvert.testing.Service;
import dev.culvert.testing.User;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class GroupTest {
  @RegisterExtension final Rig rig = new Rig();
  private final int port = Ports.free();

  private Client member(String name, int remotePort, String key) throws IOException {
    return rig.client(
        Rig.proxy(name, remotePort, rig.own(Service.saying(name)))
            + "loadBalancer = {group = 'g', groupKey = '"
            + key
            + "'}");
  }

  @Test
  void membersShareAPortUntilTheLastLeaves() throws IOException {
    rig.relay("");
    Client first = member("a", port, "k");
    Rig.running(first, "a");
    Client second = member("b", port, "k");
    Rig.running(second, "b");
    assertThat(List.of(User.hears(port), User.hears(port))).containsExactlyInAnyOrder("a", "b");
    assertThat(Rig.refused(member("c", port, "wrong"), "c")).isEqualTo("group auth failed");
    assertThat(Rig.refused(member("d", Ports.free(), "k"), "d")).contains("another port");

    first.close();
    rig.logs.awaitLine("close proxy [a] success");
    assertThat(List.of(User.hears(port), User.hears(port))).containsExactly("b", "b");
    assertThat(Rig.refused(rig.client(rig.proxy("e", port)), "e")).isEqualTo("port already used");

    second.close();
    Eventually.holds(() -> assertThat(Ports.isListening(port)).isFalse());
  }

  @Test
  void aMemberWhoseLinkIsBrokenGetsNoUsers() throws IOException {
    rig.relay("");
    Middlebox line = rig.own(new Middlebox(rig.bindPort));
    Rig.running(
        rig.client(
            line.port(), rig.proxy("away", port) + "loadBalancer = {group = 'g', groupKey = 'k'}"),
        "away");
    Rig.running(member("b", port, "k"), "b");
    line.refuse(true);
    line.reset();
    rig.logs.awaitLine("waits 120 s to resume");
    assertThat(List.of(User.hears(port), User.hears(port))).containsExactly("b", "b");
  }
}
