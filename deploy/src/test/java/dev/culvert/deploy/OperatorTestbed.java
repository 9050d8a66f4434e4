package dev.culvert.deploy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.wire.Json;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.Ports;
import dev.culvert.testing.Program;
import dev.culvert.testing.Sshd;
import dev.culvert.testing.User;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A testbed whose folder is an operator's home, with free ports for a relay and a control API. */
abstract class OperatorTestbed extends Testbed {
  /** What any of our tokens looks like. */
  static final String TOKEN = "cv[a-z]_[\\w-]+_\\p{XDigit}{48}";

  private static final int POOL_SIZE = 4;

  final Map<String, String> env = new HashMap<>();
  final int relayPort = Ports.free();
  final int apiPort = Ports.free();
  final int apiTlsPort = Ports.free();
  final int firstPublicPort = Ports.freeRange(POOL_SIZE);
  final String pool = firstPublicPort + "-" + (firstPublicPort + POOL_SIZE - 1);

  record Provider(String token, String apiUrl, String clientCommand) {}

  record Tunnel(int remotePort, String sshCommand, String status) {}

  record Usage(long bytesIn, long bytesOut, long connections) {}

  /** Runs a line as if it were typed, with {@code culvert} on the path. */
  Program type(String line) {
    return start(shell(), "-c", line);
  }

  ProcessBuilder shell() {
    ProcessBuilder shell = Peer.isolated(Path.of("/bin/sh"));
    shell.environment().put("PATH", Peer.DISTRIBUTION.resolve("bin") + ":/usr/bin:/bin");
    shell.environment().put("HOME", folder.toString());
    // These processes live for seconds. What a killed one leaves behind goes with the folder.
    shell
        .environment()
        .put("CULVERT_JAVA_OPTS", "-XX:TieredStopAtLevel=1 -Djava.io.tmpdir=" + folder);
    shell.environment().putAll(env);
    return shell;
  }

  /** The process is the JVM itself, so signals reach it. */
  Program culvert(String arguments, Object... values) {
    return type("exec culvert " + arguments.formatted(values));
  }

  <T> T ask(Class<T> answer, String arguments, Object... values) throws IOException {
    String json = culvert(arguments + " --json", values).awaitSuccess();
    return Json.read(ByteBuffer.wrap(json.getBytes(UTF_8)), answer);
  }

  String apiPorts() {
    return "--api-port " + apiPort + " --api-tls-port " + apiTlsPort;
  }

  /** The one line of {@code output} that holds {@code text}. */
  static String lineWith(String text, String output) {
    List<String> lines = output.lines().filter(line -> line.contains(text)).toList();
    assertThat(lines).as(output).hasSize(1);
    return lines.get(0).strip();
  }

  Program up(String flags) {
    return culvert("up --bind-port %d --ports %s %s %s", relayPort, pool, apiPorts(), flags);
  }

  void assertLogin(Sshd vm, int port) {
    Eventually.holds(
        () -> {
          try (User user = new User(port)) {
            assertThat(user.socket.getInputStream().readNBytes(4)).asString().isEqualTo("SSH-");
          }
        });
    assertThat(start(vm.ssh(port, "echo $((6 * 7))")).awaitSuccess()).contains("42");
  }
}
