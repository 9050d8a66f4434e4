package dev.culvert.proto.net;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/** The host's memory, in bytes, or NaN off Linux. Unlike the JVM's figures it counts sockets. */
public final class HostMemory {
  private HostMemory() {}

  public static double total() {
    return read("MemTotal:");
  }

  /** What is free, or could be freed without swapping. */
  public static double available() {
    return read("MemAvailable:");
  }

  private static double read(String field) {
    try (Stream<String> lines = Files.lines(Path.of("/proc/meminfo"))) {
      return lines
          .filter(line -> line.startsWith(field))
          .mapToDouble(line -> 1024.0 * Long.parseLong(line.replaceAll("\\D", "")))
          .findFirst()
          .orElse(Double.NaN);
    } catch (IOException e) {
      return Double.NaN;
    }
  }
}
