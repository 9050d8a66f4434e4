package dev.culvert.api.http;

import java.util.HashMap;
import java.util.Map;

/** Bounds the threads that one caller can keep waiting, and more tightly once many are. */
public final class Slots {
  private static final int CROWDED = 256;
  private static final int FEW = 4;

  private final Map<String, Integer> taken = new HashMap<>();
  private final int most;
  private final String what;
  private int total;

  public Slots(int most, String what) {
    this.most = most;
    this.what = what;
  }

  public synchronized void take(Caller caller) {
    if (taken.getOrDefault(caller.label(), 0) >= (total < CROWDED ? most : Math.min(most, FEW))) {
      throw Problem.tooMany(what);
    }
    taken.merge(caller.label(), 1, Integer::sum);
    total++;
  }

  public synchronized void release(Caller caller) {
    total--;
    taken.computeIfPresent(caller.label(), (label, count) -> count == 1 ? null : count - 1);
  }
}
