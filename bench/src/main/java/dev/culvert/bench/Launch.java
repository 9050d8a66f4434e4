package dev.culvert.bench;

import dev.culvert.bench.Route.Role;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** How long new processes take to be ready, and what they then hold at rest. */
final class Launch implements Work {
  private static final Duration REST = Duration.ofMillis(500);

  @Override
  public String name() {
    return "launch";
  }

  @Override
  public List<Row> rows() {
    return List.of(ready(Role.RELAY), ready(Role.CLIENT), atRest(Role.RELAY), atRest(Role.CLIENT));
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    try (Route route = entrant.fresh()) {
      Thread.sleep(REST.toMillis());
      Map<Row, Double> samples = new HashMap<>();
      for (Map.Entry<Role, End> end : route.ends().entrySet()) {
        samples.put(ready(end.getKey()), end.getValue().timeToReady().toNanos() / 1e6);
        samples.put(atRest(end.getKey()), end.getValue().residentMegabytes());
      }
      return samples;
    }
  }

  private static Row ready(Role role) {
    return Row.less("Launch to ready, " + role.label + " (ms)");
  }

  private static Row atRest(Role role) {
    return Row.less("Memory at rest, " + role.label + " (MB)");
  }
}
