package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;

/** Workers that each open one short session after another. */
record Connections(int workers) implements Work {
  private static final Row FAILED = Row.count("New connections that failed, all rounds");

  @Override
  public String name() {
    return "connections";
  }

  @Override
  public List<Row> rows() {
    return List.of(rate(), FAILED);
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    int port = entrant.warm().port();
    AtomicLong failed = new AtomicLong();
    long end = System.nanoTime() + length.toNanos();
    long completed =
        Crew.run(workers, length.plus(Crew.GRACE), worker -> visitUntil(end, port, worker, failed));
    return Map.of(rate(), completed * 1e9 / length.toNanos(), FAILED, failed.doubleValue());
  }

  /** Returns how many sessions were complete by {@code end}. One that hangs counts as failed. */
  private long visitUntil(long end, int port, int worker, AtomicLong failed) {
    long completed = 0;
    for (long serial = worker; System.nanoTime() - end < 0; serial += workers) {
      try {
        Session.visit(port, serial);
        completed += System.nanoTime() - end < 0 ? 1 : 0;
      } catch (IOException e) {
        if (failed.getAndIncrement() == 0) {
          System.err.println("The first connection to fail: " + e);
        }
      }
    }
    return completed;
  }

  private Row rate() {
    return Row.more("New connections, " + workers + " workers (per second)");
  }
}
