package dev.culvert.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.HdrHistogram.Histogram;

/** Work on a {@link Wire}. A JVM cannot change its namespace, so each sample takes a new one. */
record SlowLine(String name, List<Row> rows, Set<String> contenders, Wire.Shape shape, Load load)
    implements Work {
  static final Row ECHO_MEDIAN = Row.less("Keystroke beside 8 downloads, median (ms)");
  static final Row ECHO_P99 = Row.less("Keystroke beside 8 downloads, p99 (ms)");
  static final Row UPLINK = Row.more("Keystroke beside 8 downloads, uplink in use (%)");
  static final Row DISTANT_UP = Row.more("One stream at 150 ms, user to VM (% of line)");
  static final Row DISTANT_DOWN = Row.more("One stream at 150 ms, VM to user (% of line)");

  static final SlowLine KEYSTROKE =
      new SlowLine(
          "keystroke",
          List.of(ECHO_MEDIAN, ECHO_P99, UPLINK),
          Set.of(Frp.STOCK, "rathole", "culvert"),
          new Wire.Shape(20, 20, 0),
          SlowLine::type);
  static final SlowLine DISTANT =
      new SlowLine(
          "distant",
          List.of(DISTANT_UP, DISTANT_DOWN),
          Set.of(Frp.STOCK, "culvert"),
          new Wire.Shape(100, 150, 75),
          SlowLine::stream);

  private static final Duration SETTLE = Duration.ofSeconds(5);
  private static final Duration LENGTH = Duration.ofSeconds(6);

  interface Load {
    /** Returns a sample for each row, in order. */
    List<Double> run(Wire wire, int port) throws IOException, InterruptedException;
  }

  @Override
  public boolean isSlow() {
    return true;
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!contenders.contains(entrant.name())) {
      return Map.of();
    }
    try (Workspace workspace = Workspace.open()) {
      Path log = workspace.newPath(".log");
      Path figures = workspace.newPath(".txt");
      Program near =
          Wire.isolated(SlowLine.class, "--map-root-user")
              .with(name, entrant.name(), figures.toString());
      if (workspace.start(near, log).waitFor() != 0) {
        throw new IOException(Files.readString(log).strip());
      }
      List<String> lines = Files.readAllLines(figures);
      Map<Row, Double> samples = new HashMap<>();
      rows.forEach(row -> samples.put(row, Double.valueOf(lines.get(rows.indexOf(row)))));
      return samples;
    }
  }

  /** The near end. Takes the names of the work and the contender, and a file for the samples. */
  public static void main(String[] args) throws InterruptedException {
    SlowLine work = args[0].equals(KEYSTROKE.name) ? KEYSTROKE : DISTANT;
    try (Workspace workspace = Workspace.open()) {
      Wire wire = Wire.lay(work.shape, workspace);
      Route route = Bench.contender(args[1]).launch(workspace, wire.vmPort());
      List<Double> samples = work.load.run(wire, route.port());
      Files.write(Path.of(args[2]), samples.stream().map(String::valueOf).toList());
    } catch (IOException e) {
      System.err.println(e.getMessage());
      System.exit(1);
    }
  }

  private static List<Double> type(Wire wire, int port) throws IOException, InterruptedException {
    try (Bulk downloads = new Bulk(8, i -> Session.download(port, Bulk.ENDLESS))) {
      Thread.sleep(SETTLE.toMillis());
      long start = System.nanoTime();
      double before = wire.busySeconds(true);
      Histogram nanos = Typist.type(port, LENGTH);
      double full = percent(wire.busySeconds(true) - before, start);
      downloads.check();
      return List.of(
          nanos.getValueAtPercentile(50) / 1e6, nanos.getValueAtPercentile(99) / 1e6, full);
    }
  }

  private static List<Double> stream(Wire wire, int port) throws IOException, InterruptedException {
    return List.of(
        fill(wire, false, i -> Session.upload(port, Bulk.ENDLESS)),
        fill(wire, true, i -> Session.download(port, Bulk.ENDLESS)));
  }

  private static double fill(Wire wire, boolean toRelay, Crew.Task task)
      throws IOException, InterruptedException {
    try (Bulk stream = new Bulk(1, task)) {
      Thread.sleep(SETTLE.toMillis());
      long start = System.nanoTime();
      double before = wire.busySeconds(toRelay);
      Thread.sleep(LENGTH.toMillis());
      stream.check();
      return percent(wire.busySeconds(toRelay) - before, start);
    }
  }

  private static double percent(double seconds, long since) {
    return 100 * seconds * 1e9 / (System.nanoTime() - since);
  }
}
