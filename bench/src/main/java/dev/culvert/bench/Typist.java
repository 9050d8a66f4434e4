package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.SplittableRandom;
import org.HdrHistogram.Histogram;

/** A user who types a key, waits for its echo, and pauses at random, to be in step with nothing. */
final class Typist {
  private Typist() {}

  /** Returns the nanoseconds that each echo took. */
  static Histogram type(int port, Duration length) throws IOException, InterruptedException {
    Histogram nanos = new Histogram(3);
    Crew.run(1, length.plus(Crew.GRACE), worker -> record(port, length, nanos));
    return nanos;
  }

  private static long record(int port, Duration length, Histogram nanos)
      throws IOException, InterruptedException {
    SplittableRandom random = new SplittableRandom(1);
    try (Session session = Session.dial(port)) {
      session.ask(Vm.ECHO, 0); // pays for setting the session up, so it is not recorded
      long start = System.nanoTime();
      do {
        Thread.sleep(random.nextInt(5, 25));
        long sent = System.nanoTime();
        session.ask(Vm.ECHO, sent);
        nanos.recordValue(System.nanoTime() - sent);
      } while (System.nanoTime() - start < length.toNanos());
    }
    return nanos.getTotalCount();
  }
}
