package dev.culvert.proto.control;

/** What the commands and the dashboard give people to paste, mostly into a POSIX shell. */
public final class Pasted {
  private static final String RELAY_TOKEN = "relay.token";

  private Pasted() {}

  /** Saves a provider's token, and starts its client. */
  public static String newClient(String apiUrl, String provider, String token) {
    return savingSecret(token, tokenFileOf(provider)) + " && " + client(apiUrl, provider);
  }

  /** Starts a client whose token has been saved. */
  public static String client(String apiUrl, String provider) {
    return "culvert client --api "
        + quote(apiUrl)
        + " --token-file "
        + quote(tokenFileOf(provider));
  }

  /** Saves a relay's token where {@link #relaySettings} looks for it. */
  public static String relayToken(String token) {
    return savingSecret(token, RELAY_TOKEN);
  }

  /** Lines of TOML. */
  public static String relaySettings(String apiUrl, String port) {
    return String.join(
        "\n",
        "bindPort = " + port,
        "control.url = \"" + apiUrl + "\"",
        "control.tokenFile = \"" + RELAY_TOKEN + "\"");
  }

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

  private static String tokenFileOf(String provider) {
    return provider + ".token";
  }
}
