package dev.culvert.bench;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.net.ConnectException;
import java.time.Duration;
import java.util.Map;

/** A running contender: the port that users dial, and the processes behind it. */
record Route(int port, Map<Role, End> ends) implements AutoCloseable {
  private static final Duration FIRST_SESSION = Duration.ofSeconds(10);

  enum Role {
    RELAY("relay"),
    CLIENT("client");

    final String label;

    Role(String label) {
      this.label = label;
    }
  }

  /** What to run for one end, and the text in its log that says it is ready. */
  record Recipe(Program program, String readyText) {}

  /** A recipe that can be written only once the relay runs. */
  interface Later {
    Recipe write() throws IOException, InterruptedException;
  }

  static Route launch(Workspace workspace, int port, Recipe relay, Recipe client)
      throws IOException, InterruptedException {
    return launch(workspace, port, relay, () -> client);
  }

  /** Launches the relay, then the client, and proves with one session that they work. */
  static Route launch(Workspace workspace, int port, Recipe relay, Later later)
      throws IOException, InterruptedException {
    End relayEnd = End.launch(workspace, relay.program(), relay.readyText());
    End clientEnd = null;
    try {
      Recipe client = later.write();
      clientEnd =
          End.launch(workspace, workspace.onClientSide(client.program()), client.readyText());
      Crew.run(1, FIRST_SESSION, worker -> firstSession(port));
      return new Route(port, Map.of(Role.RELAY, relayEnd, Role.CLIENT, clientEnd));
    } catch (IOException e) {
      if (clientEnd != null) {
        clientEnd.close();
      }
      relayEnd.close();
      throw e;
    }
  }

  /** rathole's client can report success before its relay has opened the public port. */
  private static long firstSession(int port) throws IOException, InterruptedException {
    while (true) {
      try {
        Session.visit(port, 0);
        return 1;
      } catch (ConnectException notYet) {
        Thread.sleep(10);
      }
    }
  }

  End end(Role role) {
    return requireNonNull(ends.get(role));
  }

  /** The CPU time that all the ends have used so far. */
  Duration cpu() throws IOException {
    Duration total = Duration.ZERO;
    for (End end : ends.values()) {
      total = total.plus(end.cpu());
    }
    return total;
  }

  @Override
  public void close() {
    ends.values().forEach(End::close);
  }
}
