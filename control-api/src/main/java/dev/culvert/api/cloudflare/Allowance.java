package dev.culvert.api.cloudflare;

import java.net.http.HttpHeaders;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What is left of Cloudflare's rate limit. We count our own calls, and each reply corrects the
 * count with those of other processes. Nobody waits here: a caller is told when to come back.
 */
final class Allowance {
  private static final int QUOTA = 1200;
  private static final Duration WINDOW = Duration.ofMinutes(5);

  // Going over blocks even the dashboard for five minutes, and other processes have calls in
  // flight.
  private static final int RESERVE = 100;
  private static final Duration LONGEST_WAIT = Duration.ofHours(1);
  private static final Pattern POLICY = Pattern.compile("\\br=(\\d{1,9})\\s*;\\s*t=(\\d{1,9})");

  private final Clock clock;
  private int left;
  private Instant renewal = Instant.MIN;
  private Instant blockedUntil = Instant.MIN;

  Allowance(Clock clock) {
    this.clock = clock;
  }

  /** Spends one call and returns zero, or returns how long until there is one to spend. */
  synchronized Duration take() {
    Instant now = clock.instant();
    if (now.isBefore(blockedUntil)) {
      return Duration.between(now, blockedUntil);
    }
    if (!now.isBefore(renewal)) {
      left = QUOTA;
      renewal = now.plus(WINDOW);
    }
    if (left <= RESERVE) {
      return Duration.between(now, renewal);
    }
    left--;
    return Duration.ZERO;
  }

  /** Learns from a reply, and returns the wait that it asks for. */
  synchronized Duration heard(int status, HttpHeaders headers) {
    Matcher policy = POLICY.matcher(headers.firstValue("Ratelimit").orElse(""));
    if (policy.find()) {
      left = Integer.parseInt(policy.group(1));
      renewal = clock.instant().plus(seconds(policy.group(2)));
    }
    Duration wait =
        headers
            .firstValue("Retry-After")
            .filter(text -> text.matches("\\d{1,9}"))
            .map(Allowance::seconds)
            .orElse(status == 429 ? WINDOW : Duration.ZERO);
    Instant until = clock.instant().plus(wait);
    if (until.isAfter(blockedUntil) && !wait.isZero()) {
      blockedUntil = until;
    }
    return wait;
  }

  private static Duration seconds(String digits) {
    return Duration.ofSeconds(Math.min(Long.parseLong(digits), LONGEST_WAIT.toSeconds()));
  }
}
