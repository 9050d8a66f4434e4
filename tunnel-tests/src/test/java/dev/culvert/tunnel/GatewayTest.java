package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Eventually;
import dev.culvert.testing.Ports;
import dev.culvert.testing.Program;
import dev.culvert.testing.Tools;
import dev.culvert.testing.User;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** With OpenSSH as the client. */
class GatewayTest {
  @RegisterExtension final Rig rig = new Rig();
  @TempDir Path folder;

  private final int sshPort = Ports.free();

  @Test
  void theTokenDecidesAndThePortGoesWithTheConnection() throws IOException {
    rig.relay(gateway(""));
    int port = Ports.free();
    Program wrong = ssh("none", "tcp --token wrong");
    Program muddled = ssh("none", "tcp --sk=rig-secret");
    Program right = ssh("none", "tcp --remote-port=" + port + " -t rig-secret -n web");
    right.awaitOutput("RemoteAddress: :" + port);
    try (User user = new User(port)) {
      user.assertEcho(3 << 20);
    }
    assertThat(wrong.awaitExit()).isOne();
    assertThat(wrong.output()).contains("token in login doesn't match");
    assertThat(muddled.awaitExit()).isOne();
    assertThat(muddled.output()).contains("tcp takes no flag --sk").doesNotContain("rig-secret");

    right.close();
    Eventually.holds(() -> assertThat(rig.logs.with("close proxy [web]")).hasSize(1));
  }

  @Test
  void aListedKeyStandsForTheTokenAndNamesTheUser() throws IOException {
    for (String name : List.of("listed", "unlisted")) {
      Program.start(
              Tools.require("ssh-keygen"),
              "-t",
              "ed25519",
              "-N",
              "",
              "-C",
              name,
              "-f",
              folder.resolve(name))
          .awaitSuccess();
    }
    rig.relay(gateway("authorizedKeysFile = '" + folder.resolve("listed.pub") + "'"));
    int port = Ports.free();
    Program stranger = ssh("unlisted", "tcp --token rig-secret");
    Program known = ssh("listed", "tcp --user other -r " + port).awaitOutput("RemoteAddress");
    assertThat(known.output()).contains("User: listed", "ProxyName: sshtunnel-tcp-");
    User.echoes(port);
    assertThat(stranger.awaitExit()).isEqualTo(255);
    assertThat(stranger.output()).contains("Permission denied");
  }

  private String gateway(String settings) {
    return "[sshTunnelGateway]\nbindPort = %d\nautoGenPrivateKeyPath = '%s'\n%s"
        .formatted(sshPort, folder.resolve("host"), settings);
  }

  private Program ssh(String key, String command) {
    List<String> words = new ArrayList<>(List.of(Tools.require("ssh").toString(), "-Fnone"));
    Stream.of(
            "BatchMode=yes",
            "StrictHostKeyChecking=no",
            "UserKnownHostsFile=/dev/null",
            "IdentityAgent=none",
            "IdentityFile=" + folder.resolve(key))
        .forEach(option -> words.add("-o" + option));
    words.addAll(
        List.of("-R:80:127.0.0.1:" + rig.echo.port(), "-p" + sshPort, "v0@127.0.0.1", command));
    return rig.own(Program.start(words));
  }
}
