package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.HdrHistogram.Histogram;

/** Several clients of one relay at full speed, while a user of one more types. */
final class Providers implements Work {
  static final Row SPEED = Row.more("4 providers at once, added up (Gb/s)");
  static final Row MEDIAN = Row.less("Keystroke beside 4 busy providers, median (ms)");
  static final Row P99 = Row.less("Keystroke beside 4 busy providers, p99 (ms)");

  private static final int BUSY = 4;
  private static final Duration WARM_UP = Duration.ofSeconds(6);
  private static final Duration LENGTH = Duration.ofSeconds(4);

  @Override
  public String name() {
    return "providers";
  }

  @Override
  public List<Row> rows() {
    return List.of(SPEED, MEDIAN, P99);
  }

  @Override
  public boolean isSlow() {
    return true;
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!(entrant.contender() instanceof Frp frp)
        || !Set.of(Frp.STOCK, "culvert", "culvert+frpc").contains(frp.name())) {
      return Map.of();
    }
    try (Workspace workspace = Workspace.open();
        Vm vm = Vm.start()) {
      int linkPort = workspace.freePort();
      Route.Recipe relay = frp.relayRecipe(workspace, linkPort, "");
      End.launch(workspace, relay.program(), relay.readyText());
      List<Integer> ports = new ArrayList<>();
      for (int i = 0; i <= BUSY; i++) {
        int port = workspace.freePort();
        Route.Recipe client = frp.clientRecipe(workspace, linkPort, Map.of(port, vm.port()));
        End.launch(workspace, client.program(), client.readyText());
        ports.add(port);
      }
      load(ports, WARM_UP);
      return load(ports, LENGTH);
    }
  }

  private static Map<Row, Double> load(List<Integer> ports, Duration length)
      throws IOException, InterruptedException {
    Histogram nanos = new Histogram(3);
    long start = System.nanoTime();
    long bytes =
        Crew.run(
            BUSY + 1,
            length.plus(Crew.GRACE),
            i -> {
              int port = ports.get(i);
              if (i == BUSY) {
                nanos.add(Typist.type(port, length));
                return 0;
              }
              return i % 2 == 0 ? Session.download(port, length) : Session.upload(port, length);
            });
    return Map.of(
        SPEED, 8.0 * bytes / (System.nanoTime() - start),
        MEDIAN, nanos.getValueAtPercentile(50) / 1e6,
        P99, nanos.getValueAtPercentile(99) / 1e6);
  }
}
