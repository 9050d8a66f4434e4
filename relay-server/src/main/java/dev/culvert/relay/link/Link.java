package dev.culvert.relay.link;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.culvert.proto.Version;
import dev.culvert.proto.config.AuthConfig;
import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.log.ThrottledLog;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.net.Watchdog;
import dev.culvert.proto.wire.Hellos;
import dev.culvert.proto.wire.Message;
import dev.culvert.proto.wire.Message.CloseProxy;
import dev.culvert.proto.wire.Message.Login;
import dev.culvert.proto.wire.Message.LoginResp;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.proto.wire.Message.NewWorkConn;
import dev.culvert.proto.wire.Message.Ping;
import dev.culvert.proto.wire.Message.Pong;
import dev.culvert.proto.wire.Message.ReqWorkConn;
import dev.culvert.proto.wire.Messenger;
import io.netty.channel.EventLoop;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One logged-in client. Its control connection, pool, listeners and sessions share one loop, and
 * methods are called there unless they say otherwise.
 *
 * <p>Some requests must wait, for a probe or for a bind. The control connection pauses meanwhile,
 * so requests never overlap, and the link's release simply queues behind the last.
 */
public final class Link {
  private static final Logger log = LoggerFactory.getLogger(Link.class);

  /** How long a link may stay silent once another wants what it holds. */
  private static final Duration PROBE_DEADLINE = Duration.ofSeconds(2);

  final Links links;
  final Provider provider;
  final WorkPool pool;

  private final String runId;
  private final Login login;
  private final Line line;
  private final Proxies proxies;
  private final Watchdog heartbeats;
  private final Messenger.Handler requests = new Requests();
  private final CompletableFuture<Boolean> ending = new CompletableFuture<>();
  private final CompletableFuture<Void> released = new CompletableFuture<>();
  private CompletableFuture<?> step = completedFuture(null);
  private @Nullable CompletableFuture<Boolean> probe;

  Link(Links links, Provider provider, String runId, Login login, Line line) {
    this.links = links;
    this.provider = provider;
    this.runId = runId;
    this.login = login;
    this.line = line;
    RelayConfig.Transport transport = links.config.transport();
    int poolSize = Math.max(0, Math.min(login.poolCount(), transport.maxPoolCount()));
    pool = new WorkPool(line.loop(), poolSize, links.config.userConnTimeout(), this::askForWork);
    proxies = new Proxies(this);
    heartbeats =
        new Watchdog(line.loop(), transport.heartbeatTimeout(), () -> end("heartbeat timeout"));
  }

  public String runId() {
    return runId;
  }

  public EventLoop loop() {
    return line.loop();
  }

  /** Answers the login, once any link that this one replaces has let go of its names and ports. */
  public void start(@Nullable Hellos hellos) {
    line.control().listen(requests);
    Link old = links.find(login.runId());
    CompletableFuture<Void> replaced =
        old == null || old.provider != provider
            ? completedFuture(null)
            : old.endFromOutside("replaced by client [" + runId + "]");
    await(
        replaced
            .thenComposeAsync(gone -> claimClientId(), loop())
            .thenAccept(
                claimed -> {
                  if (claimed) {
                    welcome(hellos);
                  } else {
                    refuseClientId();
                  }
                }));
  }

  /** Checks the proof on a work connection, where the scopes ask for one. From any loop. */
  public void verify(NewWorkConn request) throws Refusal {
    if (requires(AuthConfig.Scope.NEW_WORK_CONNS)
        && !provider.token.isProvedBy(request.privilegeKey(), request.timestamp())) {
      throw new Refusal("token in NewWorkConn doesn't match token from configuration");
    }
  }

  public void addWork(Messenger work) {
    heard();
    pool.add(work);
  }

  /** Takes a user's connection to {@code proxy}, and carries it to the client. */
  public void serve(NewProxy proxy, SocketConnection user) {
    new Session(this, proxy, user).start();
  }

  /** Any byte from the client is a sign of life. */
  public void heard() {
    CompletableFuture<Boolean> asked = probe;
    if (asked != null) {
      probe = null;
      asked.complete(true);
    }
  }

  /** Probes the client, from any loop. False comes once a silent link has released everything. */
  CompletableFuture<Boolean> isAlive() {
    return CompletableFuture.supplyAsync(this::probe, loop())
        .thenCompose(answer -> answer)
        .thenCompose(alive -> alive ? completedFuture(true) : released.thenApply(gone -> false));
  }

  /** From any loop. The future completes once the link has released everything. */
  CompletableFuture<Void> endFromOutside(String reason) {
    loop().execute(() -> end(reason));
    return released;
  }

  /** Completes, with true, when the link begins to end. */
  CompletableFuture<Boolean> ending() {
    return ending;
  }

  void send(Message message) {
    line.control().send(message);
  }

  private CompletableFuture<Boolean> claimClientId() {
    return login.clientId().isEmpty()
        ? completedFuture(true)
        : provider.clientIds.claim(List.of(login.user(), login.clientId()), this);
  }

  private void refuseClientId() {
    String reason =
        "client_id [" + login.clientId() + "] for user [" + login.user() + "] is already online";
    links.warnings.warn("refused {}: {}", line.peer(), reason);
    send(
        new LoginResp(
            Version.WIRE,
            "",
            new Refusal(reason).toClient(links.config, "register control error")));
    end("login refused");
  }

  private void welcome(@Nullable Hellos hellos) {
    if (ending.isDone()) {
      return;
    }
    log.info(
        "[{}] client login info: ip [{}] version [{}] hostname [{}] os [{}] arch [{}]",
        runId,
        line.peer(),
        ThrottledLog.brief(login.version()),
        ThrottledLog.brief(login.hostname()),
        ThrottledLog.brief(login.os()),
        ThrottledLog.brief(login.arch()));
    send(new LoginResp(Version.WIRE, runId, ""));
    line.control()
        .encrypt(hellos == null ? provider.token.cfb() : hellos.relayCipher(provider.token));
    heartbeats.start();
    pool.fill();
  }

  /** Holds further requests back until {@code work} is done. */
  private void await(CompletableFuture<?> work) {
    line.control().pause();
    step =
        work.handleAsync(
            (result, failure) -> {
              if (failure != null) {
                end(Refusal.behind(failure).reason());
              }
              return result;
            },
            loop());
    step.thenRun(
        () -> {
          if (!ending.isDone()) {
            line.control().listen(requests);
          }
        });
  }

  private void answer(Ping ping) {
    if (requires(AuthConfig.Scope.HEART_BEATS)
        && !provider.token.isProvedBy(ping.privilegeKey(), ping.timestamp())) {
      Refusal refusal = new Refusal("token in heartbeat doesn't match token from configuration");
      links.warnings.warn("[{}] received invalid ping: {}", runId, refusal.reason());
      send(new Pong(refusal.toClient(links.config, "invalid ping")));
      return;
    }
    log.debug("[{}] receive heartbeat", runId);
    heartbeats.feed();
    send(new Pong(""));
  }

  /** frp has no ping from the relay, but a client without yamux still answers ReqWorkConn. */
  private CompletableFuture<Boolean> probe() {
    if (ending.isDone()) {
      return completedFuture(false);
    }
    if (probe != null) {
      return probe;
    }
    CompletableFuture<Boolean> answer = new CompletableFuture<>();
    probe = answer;
    Runnable giveUp = () -> end("it is silent, and another client wants its place");
    Future<?> deadline = loop().schedule(giveUp, PROBE_DEADLINE.toNanos(), NANOSECONDS);
    answer.thenRun(() -> deadline.cancel(false));
    if (line.mux() == null) {
      askForWork();
    } else {
      line.mux().ping();
    }
    return answer;
  }

  private void askForWork() {
    send(new ReqWorkConn());
  }

  private boolean requires(AuthConfig.Scope scope) {
    return links.config.auth().additionalScopes().contains(scope);
  }

  private void end(String reason) {
    if (!ending.complete(true)) {
      return;
    }
    log.info("[{}] client exit success: {}", runId, reason);
    heartbeats.stop();
    pool.close();
    line.close();
    if (probe != null) {
      probe.complete(false);
    }
    step.thenComposeAsync(done -> proxies.closeAll(), loop())
        .whenComplete(
            (done, failure) -> {
              provider.clientIds.release(List.of(login.user(), login.clientId()), this);
              links.remove(this);
              released.complete(null);
            });
  }

  private final class Requests implements Messenger.Handler {
    @Override
    public void onMessage(Message message) {
      heard();
      if (message instanceof NewProxy request) {
        await(proxies.register(request));
      } else if (message instanceof CloseProxy request) {
        await(proxies.close(request.proxyName()));
      } else if (message instanceof Ping ping) {
        answer(ping);
      }
    }

    @Override
    public void onEnd(@Nullable Throwable failure) {
      end(Network.describe(failure));
    }
  }
}
