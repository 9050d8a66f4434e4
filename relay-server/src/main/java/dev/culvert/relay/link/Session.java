package dev.culvert.relay.link;

import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.net.Splice;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.proto.wire.Message.StartWorkConn;
import dev.culvert.proto.wire.Messenger;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One user's connection: it waits for a work connection, and is then spliced to it. */
final class Session implements WorkPool.Taker, Splice.Meter {
  private static final Logger log = LoggerFactory.getLogger(Session.class);

  private final Link link;
  private final NewProxy proxy;
  private final SocketConnection user;
  private final InetSocketAddress from;
  private final InetSocketAddress to;

  Session(Link link, NewProxy proxy, SocketConnection user) {
    this.link = link;
    this.proxy = proxy;
    this.user = user;
    this.from = (InetSocketAddress) user.channel().remoteAddress();
    this.to = (InetSocketAddress) user.channel().localAddress();
  }

  void start() {
    log.info(
        "[{}] [{}] get a user connection [{}]",
        link.runId(),
        proxy.proxyName(),
        Network.text(from));
    link.pool.take(this);
  }

  @Override
  public void onWork(Messenger work) {
    work.send(
        new StartWorkConn(
            proxy.proxyName(), Network.ip(from), Network.ip(to), from.getPort(), to.getPort(), ""));
    Connection service =
        link.provider.token.payload(work.handOver(), proxy.useEncryption(), proxy.useCompression());
    new Splice(user, service, this).start();
  }

  @Override
  public void onNoWork(String reason) {
    link.links.warnings.warn(
        "[{}] [{}] turned away [{}]: {}",
        link.runId(),
        proxy.proxyName(),
        Network.text(from),
        reason);
    user.abort();
  }

  /** Without {@code tcpMux} this is the only sight that the link gets of these bytes. */
  @Override
  public void toUser(int bytes) {
    link.heard();
  }

  @Override
  public void ended(@Nullable Throwable failure) {
    if (failure != null && log.isDebugEnabled()) {
      log.debug(
          "[{}] session of [{}] broke: {}",
          link.runId(),
          Network.text(from),
          Network.describe(failure));
    }
  }
}
