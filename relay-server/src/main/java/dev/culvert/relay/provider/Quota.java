package dev.culvert.relay.provider;

import dev.culvert.proto.control.Grant;
import java.time.YearMonth;
import java.time.ZoneOffset;
import java.util.function.LongSupplier;

/**
 * A provider's bytes for the month. The API says how many were used when it read the grant, and the
 * relay counts on from there, so the limit holds without waiting for reports.
 */
final class Quota {
  private final LongSupplier carried;
  private long monthlyBytes;
  private String month = "";
  private volatile long ceiling = Long.MAX_VALUE;

  /** {@code carried} is all that this relay has carried for the provider. */
  Quota(LongSupplier carried) {
    this.carried = carried;
  }

  synchronized void update(Grant.Limits limits) {
    boolean same = limits.monthlyBytes() == monthlyBytes && limits.month().equals(month);
    monthlyBytes = limits.monthlyBytes();
    month = limits.month();
    long told =
        monthlyBytes == 0 ? Long.MAX_VALUE : ceilingAfter(monthlyBytes - limits.usedBytes());
    ceiling = same ? Math.min(ceiling, told) : told; // the API has yet to hear of the last seconds
  }

  boolean isSpent() {
    return carried.getAsLong() >= ceiling && !renew();
  }

  private synchronized boolean renew() {
    String now = YearMonth.now(ZoneOffset.UTC).toString();
    if (now.compareTo(month) > 0) {
      month = now;
      ceiling = ceilingAfter(monthlyBytes);
    }
    return carried.getAsLong() < ceiling;
  }

  private long ceilingAfter(long bytes) {
    return carried.getAsLong() + Math.min(bytes, Long.MAX_VALUE / 2);
  }
}
