package dev.culvert.bench;

import dev.culvert.bench.Route.Role;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Command;

/** A new relay process takes over from the old. frps cannot, so it is stopped and started. */
@Command(name = "upgrade", description = "Replaces the relay under 100 ssh sessions.")
final class Upgrade extends Scenario {
  private static final int SSH_SESSIONS = 100;
  private static final Duration OVERLAP = Duration.ofSeconds(5);

  Upgrade(List<Frp> contenders) {
    super(contenders);
  }

  @Override
  Outcome run(Frp contender, Workspace workspace, Vm vm) throws IOException, InterruptedException {
    OpenSsh ssh = OpenSsh.start(workspace);
    int linkPort = workspace.freePort();
    int port = workspace.freePort();
    int sshPort = workspace.freePort();
    String handover =
        contender.hasStockRelay()
            ? ""
            : "drain.handoverSocket = '" + workspace.newPath(".sock") + "'";
    Route.Recipe relay = contender.relayRecipe(workspace, linkPort, handover);
    Route.Recipe client =
        contender.clientRecipe(workspace, linkPort, Map.of(port, vm.port(), sshPort, ssh.port()));
    End old = Route.launch(workspace, port, relay, client).end(Role.RELAY);
    Outcome outcome = new Outcome();
    try (Users users = new Users(1, 256, Duration.ofMillis(250))) {
      users.add(SSH_SESSIONS, () -> ssh.mirror(sshPort));
      try (Repeater visits =
          new Repeater(
              "New connections", Duration.ofMillis(1), serial -> Session.visit(port, serial))) {
        if (contender.hasStockRelay()) {
          old.close();
        }
        End.launch(workspace, relay.program(), relay.readyText());
        Thread.sleep(OVERLAP.toMillis());
        users.leave(outcome);
        boolean ended = old.endsWithin(Crew.GRACE);
        outcome.require("The old relay ended after its sessions", ended ? "yes" : "no", ended);
        Thread.sleep(1000); // for connections that only the new relay can have served
        visits.finish(outcome);
      }
    }
    return outcome;
  }
}
