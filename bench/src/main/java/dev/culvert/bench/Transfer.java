package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Bulk streams. Bytes, time and CPU cover one span: first connect to last byte received. */
record Transfer(String name, String label, int uploads, int downloads) implements Work {
  @Override
  public List<Row> rows() {
    return List.of(speed(), cpu());
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    Route route = entrant.warm();
    int port = route.port();
    Duration cpuBefore = route.cpu();
    long start = System.nanoTime();
    long bytes =
        Crew.run(
            uploads + downloads,
            length.plus(Crew.GRACE),
            worker ->
                worker < uploads ? Session.upload(port, length) : Session.download(port, length));
    double gigabitsPerSecond = 8.0 * bytes / (System.nanoTime() - start);
    double cpuSecondsPerGigabyte = (double) route.cpu().minus(cpuBefore).toNanos() / bytes;
    return route.ends().isEmpty()
        ? Map.of(speed(), gigabitsPerSecond)
        : Map.of(speed(), gigabitsPerSecond, cpu(), cpuSecondsPerGigabyte);
  }

  private Row speed() {
    return Row.more(label + " (Gb/s)");
  }

  private Row cpu() {
    return Row.less(label + ", CPU of both ends (s/GB)");
  }
}
