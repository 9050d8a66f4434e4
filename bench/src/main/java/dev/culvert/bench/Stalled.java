package dev.culvert.bench;

import dev.culvert.bench.Route.Role;
import java.io.IOException;
import java.net.ProtocolException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;

/** Users who ask for a download and stop reading, behind stock frpc. */
@Command(name = "stalled", description = "Stalls 450 downloads, and watches the relay's memory.")
final class Stalled extends Scenario {
  private static final int DOWNLOADS = 450;
  private static final int TARGET_MEGABYTES = 192;
  private static final Duration STILL = Duration.ofSeconds(5);
  private static final Duration LIMIT = Duration.ofSeconds(90);

  Stalled(List<Frp> contenders) {
    super(contenders);
  }

  @Override
  Outcome run(Frp contender, Workspace workspace, Vm vm) throws IOException, InterruptedException {
    Route route = contender.launch(workspace, vm.port());
    End relay = route.end(Role.RELAY);
    double before = relay.residentMegabytes();
    double peak = before;
    Outcome outcome = new Outcome();
    List<Session> stalled = new ArrayList<>();
    try (Repeater echoes =
        new Repeater(
            "Another user's echoes",
            Duration.ofMillis(100),
            serial -> Session.visit(route.port(), serial))) {
      for (int i = 0; i < DOWNLOADS; i++) {
        Session session = Session.dial(route.port());
        stalled.add(session);
        session.send(new Session.Message(Vm.FLOOD, 0));
      }
      long start = System.nanoTime();
      long moved = start;
      for (long sent = 0; System.nanoTime() - moved < STILL.toNanos(); ) {
        Thread.sleep(100);
        peak = Math.max(peak, relay.residentMegabytes());
        if (vm.flooded() != sent && System.nanoTime() - start < LIMIT.toNanos()) {
          sent = vm.flooded();
          moved = System.nanoTime();
        }
      }
      boolean stood = System.nanoTime() - start < LIMIT.toNanos();
      outcome
          .require("Every download came to a stand", stood ? "yes" : "no", stood)
          .note("Sent by the VM until then (MB)", Report.figure(vm.flooded() / 1e6))
          .note("Relay's memory before (MB)", Report.figure(before))
          .require(
              "Most growth (MB)", Report.figure(peak - before), peak - before < TARGET_MEGABYTES);
      echoes.finish(outcome);
      vm.endFloods();
      long whole = Crew.run(DOWNLOADS, LIMIT, i -> readOn(stalled.get(i)));
      return outcome.note("Downloads of " + DOWNLOADS + " that then arrived whole", whole);
    } finally {
      for (Session session : stalled) {
        session.close();
      }
    }
  }

  /** A relay may reset a stalled session to keep to its budget, but may never garble one. */
  private static long readOn(Session session) throws ProtocolException {
    try {
      session.receiveBlocks();
      return 1;
    } catch (ProtocolException garbled) {
      throw garbled;
    } catch (IOException reset) {
      return 0;
    }
  }
}
