package dev.culvert.proto.config.source;

/**
 * A place in the file as its author sees it, before the template ran.
 *
 * @param line from 1; 0 when the place is the whole file, or not in a file
 * @param blankVariable an unset or empty variable that may be why a value here is empty, or ""
 */
public record Origin(String file, int line, String blankVariable) {
  public Origin(String file, int line) {
    this(file, line, "");
  }

  /** Puts the place before a message, in the form that editors can jump to. */
  public String say(String message) {
    return (line == 0 ? file : file + ":" + line) + ": " + message;
  }
}
