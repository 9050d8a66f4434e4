package dev.culvert.proto.log;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Logs;
import io.netty.util.concurrent.MockTicker;
import io.netty.util.concurrent.Ticker;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.slf4j.LoggerFactory;

class ThrottledLogTest {
  private final MockTicker time = Ticker.newMockTicker();
  private final ThrottledLog log = new ThrottledLog(LoggerFactory.getLogger(getClass()), time);

  @Test
  void aFloodIsCutShortAndCounted() {
    try (Logs logs = new Logs()) {
      IntStream.range(0, 1000).forEach(i -> log.warn("refused {}", i));
      assertThat(logs.with("refused")).hasSize(20);
      time.advance(1, SECONDS);
      log.warn("refused {}", "x".repeat(5000));
      assertThat(logs.awaitLine("980 more")).hasSizeLessThan(300);
    }
  }
}
