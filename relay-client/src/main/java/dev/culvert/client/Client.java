package dev.culvert.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import dev.culvert.client.dial.Dialer;
import dev.culvert.client.dial.RelayDialer;
import dev.culvert.client.link.Credentials;
import dev.culvert.client.link.Link;
import dev.culvert.client.proxy.Proxies;
import dev.culvert.proto.Version;
import dev.culvert.proto.config.ChangedSettings;
import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.log.ThrottledLog;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.tls.Tls;
import dev.culvert.proto.yamux.Budget;
import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.netty.handler.ssl.SslContext;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A running client. One event loop owns its link and every session; the public methods may be
 * called from any other thread.
 */
public final class Client implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Client.class);

  private final ClientConfig config;
  private final EventLoopGroup loops;
  private final EventLoop loop;
  private final Dialer dialer;
  private final RelayDialer relay;
  private final Proxies proxies;
  private final Budget windows = Budget.ofProcess();
  private final Backoff backoff = new Backoff(new Random());
  private final CompletableFuture<Void> ended = new CompletableFuture<>();
  private final AtomicBoolean closed = new AtomicBoolean();
  private @Nullable Link link;
  private Credentials credentials;
  private String runId = "";

  /** Reads the certificates. Nothing is dialled until {@link #start}. */
  public Client(ClientConfig config) throws IOException {
    this.config = config;
    credentials = Credentials.of(config);
    SslContext tls = RelayDialer.tlsFor(config);
    loops = Network.loops("client", 1);
    loop = loops.next();
    dialer = new Dialer(loop);
    relay = new RelayDialer(config, dialer, tls);
    proxies = new Proxies(config, loop, dialer);
  }

  public void start() {
    log.info("Culvert {} client, on {} and {}", Version.CULVERT, Network.poller(), Tls.library());
    loop.execute(
        () -> {
          proxies.update(config.proxies());
          connect();
        });
  }

  /**
   * Applies the proxies and the token of {@code next}. Proxies that did not change are left alone.
   */
  public void reload(ClientConfig next) {
    List<String> ignored = ChangedSettings.between(config, next, List.of("proxies", "auth.token"));
    if (!ignored.isEmpty()) {
      log.warn(
          "a reload applies only the proxies and the token; restart to apply {}",
          String.join(", ", ignored));
    }
    loop.submit(
            () -> {
              proxies.update(next.proxies());
              use(Credentials.of(next));
            })
        .syncUninterruptibly();
  }

  /** Sorted by name. */
  public List<ProxyStatus> status() {
    return loop.submit(proxies::status).syncUninterruptibly().getNow();
  }

  /** Completes after {@link #close}, or fails if the first login does under loginFailExit. */
  public CompletableFuture<Void> ended() {
    return ended;
  }

  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      loop.submit(
              () -> {
                if (link != null) {
                  link.close();
                }
              })
          .awaitUninterruptibly();
      dialer.close();
      loops.shutdownGracefully(0, 5, SECONDS).awaitUninterruptibly();
      relay.close();
      ended.complete(null);
    }
  }

  private void use(Credentials next) {
    if (!next.token().secret().equals(credentials.token().secret())) {
      credentials = next;
      if (link != null) {
        link.renew(next);
      }
    }
  }

  private void connect() {
    if (!closed.get()) {
      log.info("try to connect to server...");
      link = new Link(config, credentials, relay, proxies, windows, new Attempt());
      link.open(runId);
    }
  }

  /** Follows one link, and arranges the next. */
  private final class Attempt implements Link.Listener {
    private final long began = loop.ticker().nanoTime();
    private boolean loggedIn;

    @Override
    public void onLogin(String id) {
      loggedIn = true;
      runId = id;
      log.info("login to server success, get run id [{}]", ThrottledLog.brief(id));
    }

    @Override
    public void onEnd(String reason) {
      log.warn(loggedIn ? "the link is lost: {}" : "connect to server error: {}", reason);
      if (!loggedIn && runId.isEmpty() && config.loginFailExit()) {
        ended.completeExceptionally(
            new IOException(
                "login to the server failed: "
                    + reason
                    + ". With loginFailExit enabled, no additional retries will be attempted"));
        return;
      }
      Duration lasted = Duration.ofNanos(loop.ticker().nanoTime() - began);
      loop.schedule(Client.this::connect, backoff.after(loggedIn, lasted).toNanos(), NANOSECONDS);
    }
  }
}
