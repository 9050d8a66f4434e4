package dev.culvert.api.cloudflare;

import org.jspecify.annotations.Nullable;

/**
 * Something that the token must be or have, and what a trial of it showed.
 *
 * @param status {@code granted}, {@code failed}, or {@code unknown} if Cloudflare cannot say now
 */
public record Right(String name, String status, @Nullable String error) {
  /** A call that succeeds only with the right, and changes nothing. */
  interface Trial {
    void run() throws CloudflareException;
  }

  static Right tried(String name, Trial trial) {
    try {
      trial.run();
      return new Right(name, "granted", null);
    } catch (CloudflareException e) {
      boolean busy = e.isPassing() && e.status() != CloudflareException.NO_REPLY;
      return new Right(name, busy ? "unknown" : "failed", e.getMessage());
    }
  }

  boolean isGranted() {
    return error == null;
  }
}
