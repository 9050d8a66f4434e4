package dev.culvert.deploy;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Ports;
import dev.culvert.testing.Sshd;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** OpenSSH through a tunnel with default settings. */
class SshIT extends Testbed {
  /** Several times yamux's largest window. */
  private static final int FILE_SIZE = 24 << 20;

  @ParameterizedTest(name = "relay {0}, client {1}")
  @CsvSource({"CULVERT, CULVERT", "CULVERT, FRP", "FRP, CULVERT", "CULVERT, FRP_0_52"})
  void carriesALargeFileUnchanged(Peer relay, Peer client) throws IOException {
    try (Sshd vm = Sshd.start(folder)) {
      int port = Ports.free();
      relay(relay, "");
      client(client, proxy("ssh", vm.port(), port));
      byte[] content = new byte[FILE_SIZE];
      new Random(1).nextBytes(content);
      Path original = Files.write(folder.resolve("original"), content);
      Path uploaded = folder.resolve("uploaded");
      Path downloaded = folder.resolve("downloaded");

      start(vm.scpUp(port, original, uploaded)).awaitSuccess();
      start(vm.scpDown(port, uploaded, downloaded)).awaitSuccess();
      String size = start(vm.ssh(port, "wc -c <'" + uploaded + "'")).awaitSuccess();

      assertThat(Files.mismatch(original, uploaded)).as("first wrong byte up").isEqualTo(-1);
      assertThat(Files.mismatch(original, downloaded)).as("first wrong byte down").isEqualTo(-1);
      assertThat(size).contains(String.valueOf(FILE_SIZE));
    }
  }
}
