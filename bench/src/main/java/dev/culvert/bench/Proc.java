package dev.culvert.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** Reads the {@code key: value} files of /proc. */
final class Proc {
  private Proc() {}

  static Optional<String> field(String file, String key) throws IOException {
    return Files.readAllLines(Path.of("/proc", file)).stream()
        .map(line -> line.split(":", 2))
        .filter(parts -> parts.length == 2 && parts[0].strip().equals(key))
        .map(parts -> parts[1].strip())
        .findFirst();
  }

  static long bytes(String file, String key) throws IOException {
    String value =
        field(file, key).orElseThrow(() -> new IOException("/proc/" + file + " has no " + key));
    return Long.parseLong(value.replace(" kB", "")) * 1024;
  }
}
