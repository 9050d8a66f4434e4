package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;

/** What sessions that stay open and say nothing cost a relay that has just started. */
record IdleSessions(int count) implements Work {
  private static final int WORKERS = 8;
  private static final Duration LIMIT = Duration.ofSeconds(60);

  @Override
  public String name() {
    return "idle";
  }

  @Override
  public List<Row> rows() {
    return List.of(growth());
  }

  @Override
  public boolean isSlow() {
    return true;
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!Fleet.takes(entrant.contender())) {
      return Map.of();
    }
    Queue<Session> sessions = new ConcurrentLinkedQueue<>();
    try (Route route = entrant.fresh()) {
      End relay = route.end(Route.Role.RELAY);
      Thread.sleep(500);
      double before = relay.residentMegabytes();
      Crew.run(WORKERS, LIMIT, worker -> open(route.port(), worker, sessions));
      Thread.sleep(1000);
      double after = relay.residentMegabytes();
      entrant.vm().dismissParked();
      Crew.run(1, LIMIT, worker -> proveOpen(sessions));
      return Map.of(growth(), after - before);
    } finally {
      for (Session session : sessions) {
        session.close();
      }
    }
  }

  private long open(int port, int worker, Queue<Session> sessions) throws IOException {
    for (int serial = worker; serial < count; serial += WORKERS) {
      Session session = Session.dial(port);
      sessions.add(session);
      session.ask(Vm.PARK, 0);
    }
    return 0;
  }

  /** A relay that had dropped some would look thrifty. */
  private static long proveOpen(Queue<Session> sessions) throws IOException {
    for (Session session : sessions) {
      session.receive();
    }
    return 0;
  }

  private Row growth() {
    return Row.less(count + " idle sessions, the relay's growth (MB)");
  }
}
