package dev.culvert.bench;

import java.io.IOException;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Another client of the same relay, which keeps restarting and must get its port back. */
final class Neighbour implements AutoCloseable {
  private final Workspace workspace;
  private final int port;
  private final Route.Recipe recipe;
  private volatile @Nullable End running;

  Neighbour(Frp contender, Workspace workspace, int linkPort, int vmPort) throws IOException {
    this.workspace = workspace;
    port = workspace.freePort();
    recipe = contender.clientRecipe(workspace, linkPort, Map.of(port, vmPort));
  }

  /** After a crash, the relay may still be keeping the old link for it to resume. */
  void restart(boolean crash) throws IOException, InterruptedException {
    End old = running;
    if (old != null && crash) {
      old.kill();
    }
    close();
    running = End.launch(workspace, recipe.program(), recipe.readyText());
    Session.visit(port, 0);
  }

  @Override
  public void close() {
    End old = running;
    if (old != null) {
      old.close();
    }
  }
}
