package dev.culvert.bench;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;

/** rathole over TLS, since frp and Culvert encrypt their links by default. */
final class Rathole implements Contender {
  private static final Program RATHOLE = Program.of("rathole");
  private static final Program KEYTOOL =
      Program.of(Path.of(System.getProperty("java.home"), "bin", "keytool").toString());

  @Override
  public String name() {
    return "rathole";
  }

  @Override
  public List<Program> programs() {
    return List.of(RATHOLE);
  }

  @Override
  public Route launch(Workspace workspace, int vmPort) throws IOException, InterruptedException {
    int linkPort = workspace.freePort();
    int publicPort = workspace.freePort();
    UUID token = UUID.randomUUID();
    String password = UUID.randomUUID().toString();
    String identity = workspace.newPath(".p12").toString();
    String certificate = workspace.write(".pem", selfSign(workspace, identity, password));
    String relayConfig =
        """
        [server]
        bind_addr = "%s:%s"
        transport.type = "tls"
        transport.tls = { pkcs12 = '%s', pkcs12_password = "%s" }
        services.bench = { token = "%s", bind_addr = "127.0.0.1:%s" }
        """
            .formatted(workspace.relayAddress(), linkPort, identity, password, token, publicPort);
    String clientConfig =
        """
        [client]
        remote_addr = "%s:%s"
        transport.type = "tls"
        transport.tls = { trusted_root = '%s', hostname = "localhost" }
        services.bench = { token = "%s", local_addr = "127.0.0.1:%s" }
        """
            .formatted(workspace.relayAddress(), linkPort, certificate, token, vmPort);
    return Route.launch(
        workspace,
        publicPort,
        new Route.Recipe(RATHOLE.with(workspace.write(".toml", relayConfig)), "Listening at"),
        new Route.Recipe(
            RATHOLE.with(workspace.write(".toml", clientConfig)), "Control channel established"));
  }

  /**
   * Writes a PKCS#12 identity and returns its certificate. rathole shakes hands for each session,
   * so it gets the key that is cheapest to sign with.
   */
  private static String selfSign(Workspace workspace, String identity, String password)
      throws IOException, InterruptedException {
    Program keytool =
        KEYTOOL.with("-keystore", identity, "-storepass:file", workspace.write(".txt", password));
    keytool
        .with("-genkeypair", "-keyalg", "EC", "-groupname", "secp256r1")
        .with("-dname", "CN=localhost", "-ext", "san=dns:localhost")
        .output();
    return keytool.with("-exportcert", "-rfc").output();
  }
}
