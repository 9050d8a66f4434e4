package dev.culvert.proto.net;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A rate that sessions share, on any loops. Each books a short turn on one timeline and waits for
 * it, so the busy ones get equal shares.
 */
public final class Throttle {
  private static final long BURST_NANOS = MILLISECONDS.toNanos(100);
  private static final Pattern RATE = Pattern.compile("(\\d{1,9}\\.?\\d*|\\.\\d+)(KB|MB)");

  private volatile long bytesPerSecond;
  private long bookedUntil = System.nanoTime();

  /** 0 is no limit. */
  public Throttle(long bytesPerSecond) {
    this.bytesPerSecond = bytesPerSecond;
  }

  /** Bytes a second from frp's {@code 1.5MB} or {@code 100KB}: 0 for no text, -1 for any other. */
  public static long parse(String text) {
    Matcher rate = RATE.matcher(text.strip());
    if (!rate.matches()) {
      return text.isBlank() ? 0 : -1;
    }
    return (long)
        Math.ceil(
            Double.parseDouble(rate.group(1)) * (rate.group(2).equals("KB") ? 1 << 10 : 1 << 20));
  }

  public void setRate(long next) {
    bytesPerSecond = next;
  }

  /** The most bytes in one turn, or {@link Integer#MAX_VALUE} while there is no limit. */
  public int turn() {
    long rate = bytesPerSecond;
    return rate == 0 ? Integer.MAX_VALUE : (int) Math.max(512, Math.min(rate / 100, 64 << 10));
  }

  /** Books {@code bytes}, and returns the nanoseconds until their turn. */
  public synchronized long book(int bytes) {
    long rate = bytesPerSecond;
    if (rate == 0) {
      return 0;
    }
    long now = System.nanoTime();
    long start = now + Math.max(bookedUntil - now, -BURST_NANOS);
    bookedUntil = start + SECONDS.toNanos(bytes) / rate;
    return Math.max(0, start - now);
  }
}
