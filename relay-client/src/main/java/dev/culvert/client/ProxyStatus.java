package dev.culvert.client;

import java.util.Locale;

/**
 * How one proxy stands.
 *
 * @param error why the relay refused it, or empty
 * @param remoteAddr where users find it, or empty unless it is running
 */
public record ProxyStatus(
    String name,
    String type,
    Phase phase,
    String error,
    String localAddr,
    String plugin,
    String remoteAddr) {

  /** Prints as frpc's status text. */
  public enum Phase {
    NEW,
    WAIT_START,
    START_ERROR,
    CHECK_FAILED,
    RUNNING;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT).replace('_', ' ');
    }
  }
}
