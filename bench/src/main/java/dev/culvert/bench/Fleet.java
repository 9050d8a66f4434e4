package dev.culvert.bench;

import java.io.IOException;
import java.net.BindException;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Many clients hold a whole pool of ports. Then their relay is killed and started again. */
record Fleet(int clients, int ports) implements Work {
  /** Above the ports that a {@link Workspace} hands out, and below the ephemeral ones. */
  private static final int FIRST_PORT = 21_000;

  private static final int WORKERS = 16;
  private static final Duration LIMIT = Duration.ofSeconds(90);
  private static final Row LISTENING = Row.less("Relay restarts: all ports listen again (s)");
  private static final Row ANSWERED = Row.less("Relay restarts: all ports have answered (s)");

  /** The others would only repeat a figure, at half a minute each. */
  static boolean takes(Contender contender) {
    return contender instanceof Frp frp && frp.clientSettings().isEmpty();
  }

  @Override
  public String name() {
    return "fleet";
  }

  @Override
  public List<Row> rows() {
    return List.of(memory(), cpu(), LISTENING, ANSWERED);
  }

  @Override
  public boolean isSlow() {
    return true;
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!(entrant.contender() instanceof Frp frp) || !takes(frp)) {
      return Map.of();
    }
    Workspace workspace = entrant.workspace();
    List<Integer> pool = freePool();
    int linkPort = workspace.freePort();
    Route.Recipe recipe = frp.relayRecipe(workspace, linkPort, "");
    Path configs = writeConfigs(frp, workspace, linkPort, pool, entrant.vm().port());
    Program all =
        frp.client().equals(Frp.FRPC)
            ? Frp.FRPC.with("--config_dir", configs.toString())
            : ManyClients.program(workspace, frp.client(), configs);
    try (End relay = End.launch(workspace, recipe.program(), recipe.readyText())) {
      Duration atRest = relay.cpu();
      Process fleet = workspace.start(all, workspace.newPath(".log"));
      try {
        awaitListeners(pool, fleet);
        Thread.sleep(1000); // for the work connections that follow a login
        Map<Row, Double> samples = new HashMap<>();
        samples.put(cpu(), relay.cpu().minus(atRest).toMillis() / 1e3);
        samples.put(memory(), relay.residentMegabytes());
        System.err.println(frp.name() + " holds the pool, and its relay restarts");
        Thread.sleep(4000); // both clients take a younger link for one that flaps
        long killed = System.nanoTime();
        relay.kill();
        End next = End.launch(workspace, recipe.program(), recipe.readyText());
        try (next) {
          awaitListeners(pool, fleet);
          samples.put(LISTENING, (System.nanoTime() - killed) / 1e9);
          Crew.run(WORKERS, LIMIT, worker -> visit(pool, worker));
          samples.put(ANSWERED, (System.nanoTime() - killed) / 1e9);
        }
        return samples;
      } finally {
        Workspace.stop(fleet);
      }
    }
  }

  private List<Integer> freePool() throws IOException {
    List<Integer> pool = new ArrayList<>();
    for (int port = FIRST_PORT; pool.size() < ports; port++) {
      try (ServerSocket probe = new ServerSocket(port, 1, Session.LOOPBACK)) {
        pool.add(probe.getLocalPort());
      } catch (BindException taken) {
        if (port >= Workspace.FIRST_EPHEMERAL_PORT) {
          throw new IOException("fewer than " + ports + " ports are free", taken);
        }
      }
    }
    return pool;
  }

  private Path writeConfigs(
      Frp frp, Workspace workspace, int linkPort, List<Integer> pool, int vmPort)
      throws IOException {
    Path folder = Files.createDirectory(workspace.newPath(".clients"));
    for (int client = 0; client < clients; client++) {
      Map<Integer, Integer> forwards = new HashMap<>();
      for (int i = client; i < ports; i += clients) {
        forwards.put(pool.get(i), vmPort);
      }
      Files.writeString(
          folder.resolve(client + ".toml"),
          "loginFailExit = false\n" + frp.clientConfig(workspace, linkPort, forwards));
    }
    return folder;
  }

  /** Asks the kernel, since dialling the ports would load the relay that is being timed. */
  private static void awaitListeners(List<Integer> pool, Process fleet)
      throws IOException, InterruptedException {
    long start = System.nanoTime();
    while (true) {
      Set<Integer> listening = Proc.listeningPorts();
      long missing = pool.stream().filter(port -> !listening.contains(port)).count();
      if (missing == 0) {
        return;
      }
      if (!fleet.isAlive()) {
        throw new IOException("the clients' process ended with status " + fleet.exitValue());
      }
      if (System.nanoTime() - start > LIMIT.toNanos()) {
        throw new IOException(missing + " ports were still shut after " + LIMIT.toSeconds() + " s");
      }
      Thread.sleep(250);
    }
  }

  /** frpc drops a user who comes before it has heard that the proxy is open, so users try again. */
  private static long visit(List<Integer> pool, int worker) throws InterruptedException {
    for (int i = worker; i < pool.size(); ) {
      try {
        Session.visit(pool.get(i), i);
        i += WORKERS;
      } catch (IOException notYet) {
        Thread.sleep(50);
      }
    }
    return 0;
  }

  private Row memory() {
    return Row.less(clients + " clients on " + ports + " ports, the relay's memory (MB)");
  }

  private Row cpu() {
    return Row.less(clients + " clients on " + ports + " ports, the relay's CPU to log in (s)");
  }
}
