package dev.culvert.cli;

/** Writes the commands that we print for people to paste into a POSIX shell. */
public final class Shell {
  private Shell() {}

  /** Makes {@code text} one word. */
  public static String quote(String text) {
    return text.matches("[\\w@%+:,./-]+") ? text : "'" + text.replace("'", "'\\''") + "'";
  }

  /**
   * Saves a secret in a private file. {@code echo} is built in to every shell, so no process has
   * the secret on its command line. An old file is removed, since it would keep its permissions.
   */
  public static String savingSecret(String secret, String file) {
    return "(umask 077 && rm -f %2$s && echo %1$s >%2$s)".formatted(quote(secret), quote(file));
  }
}
