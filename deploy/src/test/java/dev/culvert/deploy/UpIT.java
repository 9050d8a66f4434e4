package dev.culvert.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Ports;
import dev.culvert.testing.Program;
import dev.culvert.testing.Sshd;
import java.io.IOException;
import java.nio.file.Files;
import org.junit.jupiter.api.Test;

/** From an empty folder to a login, by what {@code culvert up} and its companions print. */
class UpIT extends OperatorTestbed {
  @Test
  void ourClientLogsInByThePastedLineAndAgainAfterACrash() throws IOException {
    try (Sshd vm = Sshd.start(folder)) {
      Program up = up("--bind-addr 127.0.0.1").awaitOutput("culvert provider add");
      Program second = up("--bind-addr 127.0.0.1");
      assertThat(second.awaitExit()).isOne();
      assertThat(second.output()).contains("is in use");

      String added = culvert("provider add acme").awaitSuccess();
      Program client =
          type(lineWith("culvert client", added)).awaitOutput("login to server success");
      String addTunnel = "tunnel add acme vm-1 127.0.0.1 --local-port " + vm.port();
      Tunnel tunnel = ask(Tunnel.class, addTunnel);
      assertThat(tunnel.sshCommand()).contains("-p " + tunnel.remotePort(), "127.0.0.1");
      assertLogin(vm, tunnel.remotePort());

      up.signal("KILL");
      up.awaitExit();
      Program orphan = culvert("provider list");
      assertThat(orphan.awaitExit()).isOne();
      assertThat(orphan.output()).contains("no control API is running");

      Program again = up("--bind-addr 127.0.0.1").awaitOutput("culvert provider add");
      assertLogin(vm, tunnel.remotePort());
      assertThat(culvert(addTunnel).awaitSuccess()).isEqualToIgnoringNewLines(tunnel.sshCommand());
      assertThat(up.output() + again.output() + client.output()).doesNotContainPattern(TOKEN);
    }
  }

  @Test
  void stockFrpcLogsInWithTheGeneratedFiles() throws IOException {
    ProcessBuilder frpc = Peer.FRP.command("frpc");
    try (Sshd vm = Sshd.start(folder)) {
      Files.writeString(
          folder.resolve("frps.toml"), "bindAddr = '127.0.0.1'\nsubDomainHost = 'vm.test'");
      up("-c frps.toml").awaitOutput("culvert provider add");
      culvert("provider add acme").awaitSuccess();
      Tunnel tunnel =
          ask(Tunnel.class, "tunnel add acme vm-1 127.0.0.1 --local-port %d", vm.port());
      assertThat(tunnel.sshCommand()).contains(".vm.test");
      culvert("provider config acme --into .").awaitSuccess();

      start(frpc, "-c", "frpc.toml").awaitOutput("start proxy success");

      assertLogin(vm, tunnel.remotePort());
    }
  }

  @Test
  void theDemoReachesTheLocalSshdOrElseItsOwnService() throws Exception {
    try (Sshd vm = Sshd.start(folder)) {
      Program demo =
          up("--demo --demo-ssh-port " + vm.port()).awaitOutput("ssh -p " + firstPublicPort);
      assertLogin(vm, firstPublicPort);
      assertThat(culvert("tunnel list").awaitSuccess())
          .contains("demo", "127.0.0.1:" + firstPublicPort);
      demo.signal("TERM");
      assertThat(demo.awaitSuccess()).doesNotContainPattern(TOKEN).doesNotContain("[E]");
    }

    up("--demo --demo-ssh-port " + Ports.free())
        .awaitOutput("curl http://127.0.0.1:" + firstPublicPort);

    assertThat(get(firstPublicPort, "/").body()).contains("through a Culvert tunnel");
  }

  @Test
  void theOtherCommandsAreSparedTheApisLibraries() {
    String heavy = "glob:**/{control-api,jooq,javalin,sqlite-jdbc,postgresql}-*.jar";

    assertThat(Peer.DISTRIBUTION.resolve("lib/api")).isDirectoryContaining(heavy);
    assertThat(Peer.DISTRIBUTION.resolve("lib")).isDirectoryNotContaining(heavy);
  }
}
