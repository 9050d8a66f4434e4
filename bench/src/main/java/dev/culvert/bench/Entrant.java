package dev.culvert.bench;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A contender in one run. The workspace ends its warm processes. */
final class Entrant {
  private final Contender contender;
  private final Workspace workspace;
  private final Vm vm;
  private @Nullable Route warm;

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

  /** New processes, for the caller to close. */
  Route fresh() throws IOException, InterruptedException {
    return contender.launch(workspace, vm.port());
  }
}
