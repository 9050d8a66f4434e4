package dev.culvert.bench;

import java.util.List;
import java.util.Map;

/** No tunnel at all: the most that the load generator and the kernel can do. */
final class Direct implements Contender {
  @Override
  public String name() {
    return "direct";
  }

  @Override
  public List<Program> programs() {
    return List.of();
  }

  @Override
  public Route launch(Workspace workspace, int vmPort) {
    return new Route(vmPort, Map.of());
  }
}
