package dev.culvert.bench;

import java.io.IOException;
import java.util.List;
import java.util.UUID;

/** A relay and a client that take frp's files. Stock frp and Culvert get the same ones. */
record Frp(String name, Program relay, Program client) implements Contender {
  static final String STOCK = "frp";
  static final Program FRPS = Program.of("frps");
  static final Program FRPC = Program.of("frpc");

  @Override
  public List<Program> programs() {
    return List.of(relay, client);
  }

  @Override
  public Route launch(Workspace workspace, int vmPort) throws IOException, InterruptedException {
    int linkPort = workspace.freePort();
    int publicPort = workspace.freePort();
    UUID token = UUID.randomUUID();
    String relayConfig =
        """
        bindAddr = "127.0.0.1"
        bindPort = %s
        auth.token = "%s"
        """
            .formatted(linkPort, token);
    String clientConfig =
        """
        serverAddr = "127.0.0.1"
        serverPort = %s
        auth.token = "%s"

        [[proxies]]
        name = "bench"
        type = "tcp"
        localIP = "127.0.0.1"
        localPort = %s
        remotePort = %s
        """
            .formatted(linkPort, token, vmPort, publicPort);
    return Route.launch(
        workspace,
        publicPort,
        new Route.Recipe(
            relay.with("-c", workspace.write(".toml", relayConfig)), "started successfully"),
        new Route.Recipe(
            client.with("-c", workspace.write(".toml", clientConfig)), "start proxy success"));
  }
}
