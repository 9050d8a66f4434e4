package dev.culvert.client.health;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.culvert.client.dial.Dialer;
import dev.culvert.proto.config.HealthCheckConfig;
import dev.culvert.proto.config.ProxyConfig;
import dev.culvert.proto.log.ThrottledLog;
import dev.culvert.proto.net.Ending;
import dev.culvert.proto.net.Network;
import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.netty.util.NetUtil;
import io.netty.util.concurrent.Future;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Probes a proxy's local port until it is closed, and tells when it starts to pass or to fail. The
 * loop owns it.
 */
public final class HealthCheck implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(HealthCheck.class);

  private final ProxyConfig proxy;
  private final HealthCheckConfig config;
  private final EventLoop loop;
  private final Dialer dialer;
  private final Runnable changed;
  private @Nullable Future<?> next;
  private boolean healthy;
  private long failures; // in a row
  private boolean closed;

  /** A service counts as unhealthy until it has passed once. */
  public HealthCheck(
      ProxyConfig proxy,
      HealthCheckConfig config,
      EventLoop loop,
      Dialer dialer,
      Runnable changed) {
    this.proxy = proxy;
    this.config = config;
    this.loop = loop;
    this.dialer = dialer;
    this.changed = changed;
  }

  public void start() {
    next = loop.submit(this::probe);
  }

  public boolean healthy() {
    return healthy;
  }

  @Override
  public void close() {
    closed = true;
    if (next != null) {
      next.cancel(false);
    }
  }

  private void probe() {
    Supplier<CompletableFuture<Channel>> dial =
        () -> dialer.dial(proxy.localIP(), proxy.localPort(), null, config.timeout());
    CompletableFuture<?> verdict =
        config.path().isEmpty()
            ? dial.get().thenAccept(Channel::close)
            : new HttpProbe(
                    config, NetUtil.toSocketAddressString(proxy.localIP(), proxy.localPort()), dial)
                .run();
    Future<?> deadline =
        loop.schedule(
            () -> verdict.completeExceptionally(new Ending("no answer in time")),
            config.timeout().toNanos(),
            NANOSECONDS);
    verdict.whenComplete(
        (passed, failure) -> {
          deadline.cancel(false);
          if (!closed) {
            next = loop.schedule(this::probe, config.interval().toNanos(), NANOSECONDS);
            note(failure);
          }
        });
  }

  private void note(@Nullable Throwable failure) {
    failures = failure == null ? 0 : failures + 1;
    if (failure == null && !healthy) {
      healthy = true;
      changed.run();
      log.info("[{}] health check success", proxy.name());
    } else if (failures == config.maxFailed()) {
      healthy = false;
      changed.run();
      log.warn(
          "[{}] health check failed: {}",
          proxy.name(),
          ThrottledLog.brief(Network.describe(failure)));
    }
  }
}
