package dev.culvert.relay.guard;

import io.netty.util.concurrent.Ticker;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Counts open connections, and meters new ones, by key. Safe to use from any loop.
 *
 * <p>Counts last only while connections do. Of the rates, only the most recently used are kept, and
 * a forgotten key starts afresh: a crowd of keys costs bounded memory, and locks nobody out.
 */
final class Tally<K> {
  /** The answer to one more connection. */
  enum Verdict {
    TAKEN,
    TOO_MANY,
    TOO_FAST
  }

  private final long period;
  private final int mostRates;
  private final Ticker ticker;
  private final Map<K, Integer> open = new HashMap<>();
  private final Map<K, Bucket> rates = new LinkedHashMap<>(16, 0.75f, true);

  Tally(Duration period, int mostRates, Ticker ticker) {
    this.period = period.toNanos();
    this.mostRates = mostRates;
    this.ticker = ticker;
  }

  /** A limit of 0 is none. A whole period's worth may come at once, and a refusal costs nothing. */
  synchronized Verdict take(K key, int mostOpen, int perPeriod) {
    if (mostOpen > 0 && open.getOrDefault(key, 0) >= mostOpen) {
      return Verdict.TOO_MANY;
    }
    if (perPeriod > 0 && !bucket(key).add(perPeriod)) {
      return Verdict.TOO_FAST;
    }
    open.merge(key, 1, Integer::sum);
    return Verdict.TAKEN;
  }

  synchronized void release(K key) {
    open.computeIfPresent(key, (same, count) -> count == 1 ? null : count - 1);
  }

  synchronized int size() {
    return open.size() + rates.size();
  }

  private Bucket bucket(K key) {
    Bucket bucket = rates.computeIfAbsent(key, absent -> new Bucket());
    if (rates.size() > mostRates) {
      rates.remove(rates.keySet().iterator().next());
    }
    return bucket;
  }

  /** Leaks at the rate in force, so that a new limit applies at once. */
  private final class Bucket {
    private double level;
    private long seen = ticker.nanoTime();

    boolean add(int perPeriod) {
      long now = ticker.nanoTime();
      double leaked = (double) (now - seen) * perPeriod / period;
      level = Math.max(0, Math.min(level, perPeriod) - leaked);
      seen = now;
      if (level + 1 > perPeriod) {
        return false;
      }
      level++;
      return true;
    }
  }
}
