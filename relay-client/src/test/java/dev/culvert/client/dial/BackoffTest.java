package dev.culvert.client.dial;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class BackoffTest {
  private final Backoff backoff = new Backoff(new Random(1));

  @Test
  void triesAreJitteredAndNeverMoreThanFiveSecondsApart() {
    List<Long> waits =
        Stream.generate(() -> backoff.after(false, Duration.ZERO).toMillis()).limit(200).toList();
    assertThat(waits.get(0)).isLessThanOrEqualTo(200);
    assertThat(waits.subList(5, 200)).allMatch(wait -> wait >= 2500 && wait <= 5000);
    assertThat(Set.copyOf(waits)).hasSizeGreaterThan(100);
    assertThat(backoff.after(false, Duration.ofSeconds(10))).isZero();
  }

  @Test
  void onlyALinkThatStoodStartsAfresh() {
    IntStream.range(0, 10).forEach(i -> backoff.after(false, Duration.ZERO));
    assertThat(backoff.after(true, Duration.ofMillis(10))).isGreaterThan(Duration.ofSeconds(2));
    assertThat(backoff.after(true, Duration.ofMinutes(1)))
        .isLessThanOrEqualTo(Duration.ofMillis(200));
  }
}
