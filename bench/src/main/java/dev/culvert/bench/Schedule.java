package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/**
 * The order of a run. All entrants take one piece of work back to back, so that they meet the same
 * machine, and each round another goes first.
 */
record Schedule(int rounds, Duration length, Duration warmUp) {
  Results run(List<Work> work, List<Entrant> entrants) throws InterruptedException {
    Results results = new Results();
    List<Work> quick = work.stream().filter(each -> !each.isSlow()).toList();
    if (!warmUp.isZero()) {
      pass("Warm-up", quick, entrants, results, (w, entrant) -> w.measure(entrant, warmUp));
    }
    List<Entrant> order = new ArrayList<>(entrants);
    for (int round = 1; round <= rounds; round++) {
      pass(
          "Round " + round + " of " + rounds,
          round == rounds ? work : quick,
          order,
          results,
          (w, entrant) -> results.add(entrant.name(), w.measure(entrant, length)));
      Collections.rotate(order, -1);
    }
    return results;
  }

  private interface Turn {
    void take(Work work, Entrant entrant) throws IOException, InterruptedException;
  }

  private static void pass(
      String title, List<Work> work, List<Entrant> order, Results results, Turn turn)
      throws InterruptedException {
    for (Work each : work) {
      System.err.println(title + ": " + each.name());
      for (Entrant entrant : order) {
        if (results.hasFailed(entrant.name(), each.rows().get(0))) {
          continue;
        }
        try {
          turn.take(each, entrant);
        } catch (IOException e) {
          if (Thread.interrupted()) {
            throw new InterruptedException();
          }
          String failure = "%s, %s: %s".formatted(entrant.name(), each.name(), e.getMessage());
          System.err.println("FAILED: " + failure);
          results.fail(entrant.name(), each.rows(), failure);
        }
      }
    }
  }
}
