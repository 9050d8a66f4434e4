package dev.culvert.client.connector;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Eventually;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SupervisorTest {
  @TempDir Path folder;

  @Test
  void aProgramThatKeepsEndingIsStartedAgainEverMoreSlowly() throws Exception {
    Path newt =
        Files.writeString(
            folder.resolve("newt"), "#!/bin/sh\necho \"with $NEWT_SECRET\"; exit 3\n");
    assertThat(newt.toFile().setExecutable(true)).isTrue();
    Home home = new Home(folder, Kind.PANGOLIN);
    home.save(
        home.credentials(
            Map.of(
                "PANGOLIN_ENDPOINT", "http://localhost", "NEWT_ID", "i", "NEWT_SECRET", "s3cret")));
    List<String> lines = new CopyOnWriteArrayList<>();
    Supervisor supervisor =
        new Supervisor(home, Map.of("PATH", folder.toString()), Duration.ofMillis(10), lines::add);
    ExecutorService thread = Executors.newSingleThreadExecutor();
    thread.submit(
        () -> {
          supervisor.run();
          return null;
        });
    try {
      Eventually.holds(
          () ->
              assertThat(List.copyOf(lines))
                  .containsSubsequence(
                      Stream.of("0.01", "0.02", "0.04", "0.08", "0.16", "0.3", "0.3")
                          .map(
                              wait ->
                                  "newt ended with status 3; starting it again in " + wait + " s")
                          .toList()));
    } finally {
      thread.shutdownNow();
      assertThat(thread.awaitTermination(30, SECONDS)).isTrue();
    }
    assertThat(home.read("log")).contains("with (hidden)").doesNotContain("s3cret");
  }
}
