package dev.culvert.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;

class LoadTest {
  private static final Duration BRIEF = Duration.ofMillis(50);

  private Workspace workspace;
  private Vm vm;
  private Entrant direct;

  @BeforeEach
  void open() throws IOException {
    workspace = Workspace.open();
    vm = Vm.start();
    direct = new Entrant(new Direct(), workspace, vm);
  }

  @AfterEach
  void close() throws IOException {
    vm.close();
    workspace.close();
  }

  @Test
  void streamsArriveWholeEachWay() throws Exception {
    Work work = new Transfer("both", "Both", 2, 2);
    Row speed = work.rows().get(0);

    Map<Row, Double> samples = work.measure(direct, BRIEF);

    assertThat(samples).containsOnlyKeys(speed);
    assertThat(samples.get(speed)).isPositive();
  }

  @Test
  void roundTripsHaveOrderedPercentiles() throws Exception {
    Work work = new RoundTrip();

    Map<Row, Double> samples = work.measure(direct, BRIEF);

    assertThat(samples.get(work.rows().get(0)))
        .isPositive()
        .isLessThanOrEqualTo(samples.get(work.rows().get(1)));
  }

  @Test
  void connectionsFailOnlyWhenTheyShould() throws Exception {
    Work work = new Connections(2);
    Row rate = work.rows().get(0);
    Row failed = work.rows().get(1);

    await()
        .until(
            () -> {
              Map<Row, Double> samples = work.measure(direct, BRIEF);
              assertThat(samples.get(failed)).isZero();
              return samples.get(rate) > 0;
            });

    try (ServerSocket rude = new ServerSocket(0, 50, Session.LOOPBACK)) {
      new Thread(() -> hangUpOnAll(rude)).start();
      Entrant broken = new Entrant(new Fixed("broken", rude.getLocalPort()), workspace, vm);
      await()
          .until(
              () -> {
                Map<Row, Double> samples = work.measure(broken, BRIEF);
                assertThat(samples.get(rate)).isZero();
                return samples.get(failed) > 0;
              });
    }
  }

  @Test
  void aStalledSessionIsEnded() throws Exception {
    try (ServerSocket silent = new ServerSocket(0, 1, Session.LOOPBACK)) {
      assertThatThrownBy(
              () -> Crew.run(1, BRIEF, worker -> Session.download(silent.getLocalPort(), BRIEF)))
          .hasMessageStartingWith("stalled for 50 ms");
    }
  }

  @Test
  void roundsRotateAfterAnUnmeasuredWarmUpAndOutliveAFailure() throws Exception {
    Row row = Row.more("Seconds");
    List<String> turns = new ArrayList<>();
    Work work =
        new Work() {
          @Override
          public String name() {
            return "work";
          }

          @Override
          public List<Row> rows() {
            return List.of(row);
          }

          @Override
          public Map<Row, Double> measure(Entrant entrant, Duration length) throws IOException {
            turns.add(entrant.name());
            if (turns.size() == 6) {
              throw new IOException("broke");
            }
            return Map.of(row, (double) length.toSeconds());
          }
        };
    List<Entrant> entrants =
        List.of("a", "b", "c").stream()
            .map(name -> new Entrant(new Fixed(name, vm.port()), workspace, vm))
            .toList();

    Results results =
        new Schedule(3, Duration.ofSeconds(1), Duration.ofSeconds(9)).run(List.of(work), entrants);

    assertThat(String.join("", turns)).isEqualTo("abc" + "abc" + "ba" + "ab");
    assertThat(results.summary("a", row)).contains(new Summary(1, 1, 1, 3));
    assertThat(results.failures()).containsExactly("c, work: broke");
  }

  @Test
  @EnabledOnOs(OS.LINUX)
  void theWorkspaceLeavesNoProcessOrFile() throws Exception {
    Path file = Path.of(workspace.write(".txt", "ready"));
    End end = End.launch(workspace, Program.of("tail", "-f", file.toString()), "ready");
    assertThat(end.residentMegabytes()).isPositive();

    workspace.close();

    assertThatThrownBy(end::residentMegabytes).hasMessageEndingWith("has ended");
    assertThat(file.getParent()).doesNotExist();
  }

  @Test
  @EnabledOnOs(OS.LINUX)
  void aLaunchThatFailsShowsItsOutput() {
    assertThatThrownBy(() -> End.launch(workspace, Program.of("echo", "bad key"), "ready"))
        .hasMessageContaining("echo ended without logging 'ready'. Its output: bad key");
  }

  private static void hangUpOnAll(ServerSocket listener) {
    try {
      while (true) {
        listener.accept().close();
      }
    } catch (IOException closed) {
      // The test is over.
    }
  }

  private record Fixed(String name, int port) implements Contender {
    @Override
    public List<Program> programs() {
      return List.of();
    }

    @Override
    public Route launch(Workspace workspace, int vmPort) {
      return new Route(port, Map.of());
    }
  }
}
