package dev.culvert.proto.config;

/**
 * The {@code log} table.
 *
 * @param to {@code console}, or the path of a file
 */
public record LogConfig(String to, Level level, int maxDays, boolean disablePrintColor) {
  /** The least severe lines that are written. */
  public enum Level {
    TRACE,
    DEBUG,
    INFO,
    WARN,
    ERROR
  }
}
