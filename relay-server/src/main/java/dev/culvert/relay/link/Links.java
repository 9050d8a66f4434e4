package dev.culvert.relay.link;

import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.cipher.Token;
import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.log.ThrottledLog;
import dev.culvert.proto.wire.Message.Login;
import java.util.HexFormat;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Checks logins, and knows every link by its run id. Safe to use from any loop. */
public final class Links {
  final RelayConfig config;
  final Map<String, ProxyType> proxyTypes;
  final ThrottledLog warnings = ThrottledLog.of(Link.class);

  private final Provider provider;
  private final Map<String, Link> byRunId = new ConcurrentHashMap<>();
  private boolean closed;

  public Links(RelayConfig config, Map<String, ProxyType> proxyTypes) {
    this.config = config;
    this.proxyTypes = proxyTypes;
    this.provider = new Provider(new Token(config.auth().token()));
  }

  /**
   * A link for a login that proves its token; the caller starts it. The run id is always ours: that
   * of the login only names the link that this one replaces.
   */
  public Link create(Login login, Line line) throws Refusal {
    if (!provider.token.isProvedBy(login.privilegeKey(), login.timestamp())) {
      throw new Refusal("token in login doesn't match token from configuration");
    }
    Link link = new Link(this, provider, HexFormat.of().formatHex(Keys.random(8)), login, line);
    synchronized (this) {
      if (closed) {
        throw new Refusal("the relay is shutting down");
      }
      byRunId.put(link.runId(), link);
    }
    return link;
  }

  public @Nullable Link find(String runId) {
    return byRunId.get(runId);
  }

  /** Ends every link, and takes no more. The future completes once their ports are free. */
  public synchronized CompletableFuture<Void> close() {
    closed = true;
    return CompletableFuture.allOf(
        byRunId.values().stream()
            .map(link -> link.endFromOutside("the relay is shutting down"))
            .toArray(CompletableFuture<?>[]::new));
  }

  void remove(Link link) {
    byRunId.remove(link.runId(), link);
  }
}
