package dev.culvert.proto.config;

/**
 * The {@code log} table.
 *
 * @param to {@code console}, or the path of a file
 * @param maxDays 0 keeps old files for ever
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

  static LogConfig read(Table log) {
    Value to = log.get("to");
    return new LogConfig(
        to.file() == null ? "console" : to.text(),
        log.get("level").oneOf(Level.INFO),
        log.get("maxDays").limit(3),
        log.get("disablePrintColor").flag(false));
  }
}
