package dev.culvert.relay.control;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.culvert.proto.control.Changes;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.Health;
import dev.culvert.proto.control.Usage;
import dev.culvert.relay.provider.Key;
import dev.culvert.relay.provider.Providers;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.Certificate;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Whatever is lost, and wherever the process dies, what was saved is counted once. */
class SpoolTest {
  @TempDir Path dataDir;
  private Path folder;

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4})
  void countsOnceThroughLostRequestsLostRepliesAndRestarts(int seed) throws IOException {
    folder = Files.createDirectory(dataDir.resolve("usage"));
    Random random = new Random(seed);
    FlakyApi api = new FlakyApi(random);
    long saved = 0;
    Spool spool = Spool.create(folder);
    for (int step = 0; step < 60; step++) {
      int bytes = 1 + random.nextInt(1000);
      spool.add(List.of(new Usage.Count(1, random.nextInt(3), "2026-01-01", bytes, 0, 0, 0)));
      saved += bytes;
      Spool delivering = spool;
      catchThrowable(() -> delivering.deliver(api));
      if (random.nextInt(4) == 0) {
        spool = crash(spool);
      }
    }
    assertThat(Spool.adopt(folder, spool.stream())).as("a live spool").isNull();
    spool.close();
    api.flaky = false;
    try (UsageReports reports = new UsageReports(api, dataDir, new Providers().ledger())) {
      reports.deliver();
    }
    assertThat(api.stored).isEqualTo(saved);
    assertThat(folder).isEmptyDirectory();
  }

  /** Leaves the file as it was, which a close might not. */
  private Spool crash(Spool spool) throws IOException {
    Path file = folder.resolve(spool.stream() + ".json");
    byte[] onDisk = Files.readAllBytes(file);
    spool.close();
    Files.write(file, onDisk);
    return Spool.create(folder);
  }

  private static final class FlakyApi implements ControlPlane {
    private final Random random;
    private final Map<String, Long> highest = new HashMap<>();
    private boolean flaky = true;
    private long stored;

    FlakyApi(Random random) {
      this.random = random;
    }

    @Override
    public void report(Usage usage) throws IOException {
      perhapsFail();
      if (usage.sequence() > highest.getOrDefault(usage.stream(), 0L)) {
        highest.put(usage.stream(), usage.sequence());
        stored += usage.counts().stream().mapToLong(Usage.Count::bytesIn).sum();
      }
      perhapsFail();
    }

    private void perhapsFail() throws IOException {
      if (flaky && random.nextInt(3) == 0) {
        throw new IOException("lost");
      }
    }

    @Override
    public void report(Health health) {
      throw new AssertionError();
    }

    @Override
    public Changes changes(String cursor) {
      throw new AssertionError();
    }

    @Override
    public Certificate certify(Key key) {
      throw new AssertionError();
    }
  }
}
