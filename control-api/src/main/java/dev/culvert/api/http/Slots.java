package dev.culvert.api.http;

import java.util.HashMap;
import java.util.Map;

/** Bounds the threads that one caller can keep waiting. */
public final class Slots {
  private final Map<String, Integer> taken = new HashMap<>();
  private final int most;
  private final String what;

  public Slots(int most, String what) {
    this.most = most;
    this.what = what;
  }

  public synchronized void take(Caller caller) {
    if (taken.getOrDefault(caller.label(), 0) == most) {
      throw Problem.tooMany(what);
    }
    taken.merge(caller.label(), 1, Integer::sum);
  }

  public synchronized void release(Caller caller) {
    taken.computeIfPresent(caller.label(), (label, count) -> count == 1 ? null : count - 1);
  }
}
