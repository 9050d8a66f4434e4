package dev.culvert.cli;

import dev.culvert.proto.control.Pasted;

/** Writes the commands that we print for people to paste into a POSIX shell. */
public final class Shell {
  private Shell() {}

  /** Makes {@code text} one word. */
  public static String quote(String text) {
    return Pasted.quote(text);
  }

  /** Saves a secret in a private file, by way of no command line. */
  public static String savingSecret(String secret, String file) {
    return Pasted.savingSecret(secret, file);
  }
}
