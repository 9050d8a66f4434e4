package dev.culvert.testing;

import static org.assertj.core.api.Assertions.assertThat;

import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.classic.spi.ThrowableProxyUtil;
import ch.qos.logback.core.AppenderBase;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.slf4j.LoggerFactory;

/** What this process logs, from now until it is closed. */
public final class Logs implements AutoCloseable {
  private final Logger root = (Logger) LoggerFactory.getLogger(Logger.ROOT_LOGGER_NAME);
  private final Queue<String> lines = new ConcurrentLinkedQueue<>();
  private final AppenderBase<ILoggingEvent> appender =
      new AppenderBase<>() {
        @Override
        protected void append(ILoggingEvent event) {
          String trace = ThrowableProxyUtil.asString(event.getThrowableProxy());
          lines.add(event.getLevel() + " " + event.getFormattedMessage() + trace);
        }
      };

  public Logs() {
    appender.start();
    root.addAppender(appender);
  }

  public List<String> with(String text) {
    return lines.stream().filter(line -> line.contains(text)).toList();
  }

  /** Waits for a line with {@code text}, and returns the first. */
  public String awaitLine(String text) {
    return awaitLines(text, 1).get(0);
  }

  public List<String> awaitLines(String text, int count) {
    Eventually.holds(
        () ->
            assertThat(with(text))
                .as("\"%s\" among %s", text, lines)
                .hasSizeGreaterThanOrEqualTo(count));
    return with(text);
  }

  @Override
  public void close() {
    root.detachAppender(appender);
  }
}
