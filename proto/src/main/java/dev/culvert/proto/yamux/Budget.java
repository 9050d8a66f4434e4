package dev.culvert.proto.yamux;

import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Memory that receive windows may grow into. A budget can be a share of a larger one, and is safe
 * to use from any loop.
 */
public final class Budget {
  private final @Nullable Budget whole;
  private final AtomicLong left;

  public Budget(long bytes) {
    this(null, bytes);
  }

  private Budget(@Nullable Budget whole, long bytes) {
    this.whole = whole;
    this.left = new AtomicLong(bytes);
  }

  /** A quarter of what the JVM may hold in buffers, and at most 256 MiB. */
  public static Budget ofProcess() {
    return new Budget(Math.min(256 << 20, Runtime.getRuntime().maxMemory() / 4));
  }

  /** A budget that takes at most {@code bytes} from this one. */
  public Budget share(long bytes) {
    return new Budget(this, bytes);
  }

  boolean take(int bytes) {
    if (left.addAndGet(-bytes) >= 0 && (whole == null || whole.take(bytes))) {
      return true;
    }
    left.addAndGet(bytes);
    return false;
  }

  void giveBack(int bytes) {
    left.addAndGet(bytes);
    if (whole != null) {
      whole.giveBack(bytes);
    }
  }
}
