package dev.culvert.bench;

import java.io.IOException;
import java.util.List;

/** A way from a user to the VM: one column of the table. */
interface Contender {
  String name();

  /** What must be installed for it to run. */
  List<Program> programs();

  /** Launches new processes that forward to {@code vmPort}, and waits until they are ready. */
  Route launch(Workspace workspace, int vmPort) throws IOException, InterruptedException;

  default List<String> missing() {
    return programs().stream()
        .filter(program -> !program.isInstalled())
        .map(Program::executable)
        .distinct()
        .toList();
  }
}
