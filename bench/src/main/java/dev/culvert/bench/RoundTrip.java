package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.HdrHistogram.Histogram;

/** One small message at a time, echoed over an open session with nothing else running. */
final class RoundTrip implements Work {
  private static final Row MEDIAN = Row.less("Idle round trip, median (ms)");
  private static final Row P99 = Row.less("Idle round trip, p99 (ms)");

  @Override
  public String name() {
    return "round-trip";
  }

  @Override
  public List<Row> rows() {
    return List.of(MEDIAN, P99);
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    int port = entrant.warm().port();
    Histogram nanos = new Histogram(3);
    Crew.run(1, length.plus(Crew.GRACE), worker -> record(port, length, nanos));
    return Map.of(
        MEDIAN, nanos.getValueAtPercentile(50) / 1e6, P99, nanos.getValueAtPercentile(99) / 1e6);
  }

  private static long record(int port, Duration length, Histogram nanos) throws IOException {
    try (Session session = Session.dial(port)) {
      session.ask(Vm.ECHO, 0); // pays for setting the session up, so it is not recorded
      long start = System.nanoTime();
      long sent = start;
      while (sent - start < length.toNanos()) {
        session.ask(Vm.ECHO, sent);
        long answered = System.nanoTime();
        nanos.recordValue(answered - sent);
        sent = answered;
      }
    }
    return nanos.getTotalCount();
  }
}
