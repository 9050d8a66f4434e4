package dev.culvert.bench;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A contender in one run. The workspace ends its warm processes. */
final class Entrant {
  private final Contender contender;
  private final Workspace workspace;
  private final Vm vm;
  private final Map<Work, Route> dedicated = new HashMap<>();
  private @Nullable Route warm;

  interface Launcher {
    Route launch() throws IOException, InterruptedException;
  }

  Entrant(Contender contender, Workspace workspace, Vm vm) {
    this.contender = contender;
    this.workspace = workspace;
    this.vm = vm;
  }

  Contender contender() {
    return contender;
  }

  String name() {
    return contender.name();
  }

  Workspace workspace() {
    return workspace;
  }

  Vm vm() {
    return vm;
  }

  /** The processes that took the warm-up, and that serve every round. */
  Route warm() throws IOException, InterruptedException {
    if (warm == null) {
      warm = fresh();
    }
    return warm;
  }

  /** Warm processes that serve only {@code work}, which needs a proxy of another type. */
  Route warm(Work work, Launcher launcher) throws IOException, InterruptedException {
    Route route = dedicated.get(work);
    if (route == null) {
      route = launcher.launch();
      dedicated.put(work, route);
    }
    return route;
  }

  /** New processes, for the caller to close. */
  Route fresh() throws IOException, InterruptedException {
    return contender.launch(workspace, vm.port());
  }
}
