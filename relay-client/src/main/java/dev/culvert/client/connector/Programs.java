package dev.culvert.client.connector;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Finds and ends the programs that connectors need. */
public final class Programs {
  private static final Duration GRACE = Duration.ofSeconds(4);

  private Programs() {}

  /** Looks along the {@code PATH} of {@code env}. */
  public static Path find(String name, Map<String, String> env) throws IOException {
    return search(name, env)
        .orElseThrow(() -> new IOException(name + " is not on the PATH: install it first"));
  }

  static Optional<Path> search(String name, Map<String, String> env) {
    return Stream.of(env.getOrDefault("PATH", "/usr/local/bin:/usr/bin:/bin").split(":"))
        .filter(folder -> !folder.isEmpty())
        .map(folder -> Path.of(folder, name).toAbsolutePath())
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }

  /** Asks a process to end, and then makes it. An interrupt does not cut this short. */
  static void end(ProcessHandle process) {
    process.destroy();
    process.onExit().completeOnTimeout(process, GRACE.toMillis(), MILLISECONDS).join();
    if (process.isAlive()) {
      process.destroyForcibly();
      process.onExit().completeOnTimeout(process, 1, SECONDS).join();
    }
  }
}
