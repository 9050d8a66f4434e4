package dev.culvert.bench;

import dev.culvert.bench.Route.Role;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** What the warm processes hold after the loads that come before this one in the round. */
final class Memory implements Work {
  @Override
  public String name() {
    return "memory";
  }

  @Override
  public List<Row> rows() {
    return List.of(afterLoad(Role.RELAY), afterLoad(Role.CLIENT));
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    Map<Row, Double> samples = new HashMap<>();
    for (Map.Entry<Role, End> end : entrant.warm().ends().entrySet()) {
      samples.put(afterLoad(end.getKey()), end.getValue().residentMegabytes());
    }
    return samples;
  }

  private static Row afterLoad(Role role) {
    return Row.less("Memory after load, " + role.label + " (MB)");
  }
}
