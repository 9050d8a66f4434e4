package dev.culvert.bench;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/**
 * A relay and a client that take frp's files. Stock frp and Culvert get the same ones, but for
 * {@code clientSettings}.
 */
record Frp(String name, Program relay, Program client, String clientSettings) implements Contender {
  static final String STOCK = "frp";
  static final Program FRPS = Program.of("frps");
  static final Program FRPC = Program.of("frpc");

  private static final String PROXY_STARTED = "start proxy success";
  private static final UUID TOKEN = UUID.randomUUID();

  Frp(String name, Program relay, Program client) {
    this(name, relay, client, "");
  }

  @Override
  public List<Program> programs() {
    return List.of(relay, client);
  }

  boolean hasStockRelay() {
    return relay.equals(FRPS);
  }

  @Override
  public Route launch(Workspace workspace, int vmPort) throws IOException, InterruptedException {
    int linkPort = workspace.freePort();
    int publicPort = workspace.freePort();
    return Route.launch(
        workspace,
        publicPort,
        relayRecipe(workspace, linkPort, ""),
        clientRecipe(workspace, linkPort, Map.of(publicPort, vmPort)));
  }

  Route launchHttp(Workspace workspace, int localPort) throws IOException, InterruptedException {
    int port = workspace.freePort();
    String proxy =
        "type = 'http'\ncustomDomains = ['%s']\nlocalPort = %s".formatted(Http.HOST, localPort);
    return launchProxy(workspace, port, "vhostHTTPPort = " + port, proxy);
  }

  Route launchUdp(Workspace workspace, int localPort) throws IOException, InterruptedException {
    int port = workspace.freePort();
    String proxy = "type = 'udp'\nremotePort = %s\nlocalPort = %s".formatted(port, localPort);
    return launchProxy(workspace, port, "", proxy);
  }

  private Route launchProxy(Workspace workspace, int port, String relaySettings, String proxy)
      throws IOException, InterruptedException {
    int linkPort = workspace.freePort();
    Route.Recipe recipe = relayRecipe(workspace, linkPort, relaySettings);
    String config =
        clientConfig(workspace, linkPort, Map.of())
            + "[[proxies]]\nname = 'bench'\nlocalIP = '127.0.0.1'\n"
            + proxy;
    Program configured = client.with("-c", workspace.write(".toml", config));
    End relayEnd = End.launch(workspace, recipe.program(), recipe.readyText());
    try {
      End clientEnd = End.launch(workspace, configured, PROXY_STARTED);
      return new Route(port, Map.of(Route.Role.RELAY, relayEnd, Route.Role.CLIENT, clientEnd));
    } catch (IOException e) {
      relayEnd.close();
      throw e;
    }
  }

  Route.Recipe relayRecipe(Workspace workspace, int linkPort, String settings) throws IOException {
    String config =
        """
        bindAddr = "%s"
        proxyBindAddr = "127.0.0.1"
        bindPort = %s
        auth.token = "%s"
        %s
        """
            .formatted(workspace.relayAddress(), linkPort, TOKEN, settings);
    return new Route.Recipe(
        relay.with("-c", workspace.write(".toml", config)), "started successfully");
  }

  /** A client with a proxy from each public port in {@code forwards} to its local port. */
  Route.Recipe clientRecipe(Workspace workspace, int linkPort, Map<Integer, Integer> forwards)
      throws IOException {
    String file = workspace.write(".toml", clientConfig(workspace, linkPort, forwards));
    return new Route.Recipe(client.with("-c", file), PROXY_STARTED);
  }

  String clientConfig(Workspace workspace, int linkPort, Map<Integer, Integer> forwards) {
    StringBuilder config =
        new StringBuilder(
            """
            serverAddr = "%s"
            serverPort = %s
            auth.token = "%s"
            %s
            """
                .formatted(workspace.relayAddress(), linkPort, TOKEN, clientSettings));
    forwards.forEach(
        (publicPort, localPort) ->
            config.append(
                """
                [[proxies]]
                name = "bench-%1$s"
                type = "tcp"
                localIP = "127.0.0.1"
                localPort = %2$s
                remotePort = %1$s
                """
                    .formatted(publicPort, localPort)));
    return config.toString();
  }
}
