package dev.culvert.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * A real OpenSSH server on loopback that lets the current user in with a throw-away key. Neither it
 * nor the commands that it gives out touch that user's own ssh files. Those commands check the host
 * key, so one that succeeds through a tunnel has reached this very server.
 */
public final class Sshd implements AutoCloseable {
  private static final String HOST = "127.0.0.1";

  private final Path ssh = Tools.require("ssh");
  private final Path scp = Tools.require("scp");
  private final Path keygen = Tools.require("ssh-keygen");
  private final Path sshd = Tools.require("sshd");
  private final int port = Ports.free();
  private final Path clientConfig;
  private final Program server;

  private Sshd(Path home) throws IOException {
    makeKey(home.resolve("user_key"));
    Files.writeString(home.resolve("known_hosts"), "vm " + makeKey(home.resolve("host_key")));
    clientConfig =
        Files.writeString(
            home.resolve("ssh_config"),
            """
            IdentityFile "%1$s/user_key"
            IdentitiesOnly yes
            IdentityAgent none
            UserKnownHostsFile "%1$s/known_hosts"
            GlobalKnownHostsFile /dev/null
            HostKeyAlias vm
            StrictHostKeyChecking yes
            KexAlgorithms curve25519-sha256
            BatchMode yes
            LogLevel ERROR
            """
                .formatted(home));
    Path serverConfig =
        Files.writeString(
            home.resolve("sshd_config"),
            """
            ListenAddress %2$s:%3$d
            HostKey "%1$s/host_key"
            AuthorizedKeysFile "%1$s/user_key.pub"
            AuthenticationMethods publickey
            StrictModes no
            PidFile none
            PermitUserRC no
            SetEnv "HOME=%1$s"
            Subsystem sftp internal-sftp
            """
                .formatted(home, HOST, port));
    if ("root".equals(System.getProperty("user.name")) && Files.isDirectory(Path.of("/run"))) {
      // Root's sshd insists on this empty folder, which only its service unit would make.
      Files.createDirectories(Path.of("/run/sshd"));
    }
    server = Program.start(sshd, "-D", "-e", "-f", serverConfig);
  }

  /** Starts a server with its files under {@code folder}, or skips the test without OpenSSH. */
  public static Sshd start(Path folder) throws IOException {
    Sshd sshd = new Sshd(Files.createTempDirectory(folder.toAbsolutePath(), "sshd"));
    try {
      sshd.server.awaitOutput("Server listening on");
      return sshd;
    } catch (AssertionError e) {
      sshd.close();
      throw e;
    }
  }

  public int port() {
    return port;
  }

  /** The settings with which ssh knows this server, and is let in. */
  public Path clientConfig() {
    return clientConfig;
  }

  /** The command line that runs {@code command} on this server, reached at {@code viaPort}. */
  public List<String> ssh(int viaPort, String command) {
    return commandLine(ssh, viaPort, HOST, command);
  }

  /** The command line that copies a file to this server, reached at {@code viaPort}. */
  public List<String> scpUp(int viaPort, Path local, Path remote) {
    return commandLine(scp, viaPort, local.toString(), HOST + ":" + remote);
  }

  /** The command line that copies a file from this server, reached at {@code viaPort}. */
  public List<String> scpDown(int viaPort, Path remote, Path local) {
    return commandLine(scp, viaPort, HOST + ":" + remote, local.toString());
  }

  @Override
  public void close() {
    server.close();
  }

  private List<String> commandLine(Path program, int viaPort, String... arguments) {
    List<String> line =
        new ArrayList<>(
            List.of(program.toString(), "-F", clientConfig.toString(), "-o", "Port=" + viaPort));
    line.addAll(List.of(arguments));
    return line;
  }

  /** Returns the public half. */
  private String makeKey(Path file) throws IOException {
    try (Program program = Program.start(keygen, "-q", "-t", "ed25519", "-N", "", "-f", file)) {
      program.awaitSuccess();
    }
    return Files.readString(Path.of(file + ".pub"));
  }
}
