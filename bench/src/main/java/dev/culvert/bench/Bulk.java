package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;

/** Streams that run in the background until they are closed. */
final class Bulk implements AutoCloseable {
  static final Duration ENDLESS = Duration.ofMinutes(10);

  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final List<Future<Long>> streams;

  Bulk(int count, Crew.Task stream) {
    streams = IntStream.range(0, count).mapToObj(i -> threads.submit(() -> stream.run(i))).toList();
  }

  /** Fails if any stream has ended, since what was measured beside it then had it too easy. */
  void check() throws IOException, InterruptedException {
    for (Future<Long> stream : streams) {
      if (stream.isDone()) {
        try {
          throw new IOException("a stream ended early, after " + stream.get() + " bytes");
        } catch (ExecutionException e) {
          throw new IOException("a stream broke: " + e.getCause(), e);
        }
      }
    }
  }

  @Override
  public void close() {
    threads.shutdownNow();
  }
}
