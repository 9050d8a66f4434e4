package dev.culvert.client.proxy;

import dev.culvert.client.dial.Dialer;
import dev.culvert.proto.config.ProxyConfig;
import dev.culvert.proto.log.ThrottledLog;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.ProxyHeader;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.net.Splice;
import dev.culvert.proto.wire.Message.StartWorkConn;
import io.netty.channel.Channel;
import io.netty.util.NetUtil;
import java.time.Duration;

/** A TCP port on this host or near it, dialled for each user. */
record LocalService(ProxyConfig proxy, Dialer dialer) implements Service {
  private static final ThrottledLog warnings = ThrottledLog.of(LocalService.class);
  private static final Duration KEEPALIVE = Duration.ofSeconds(60);
  private static final Duration DIAL_TIMEOUT = Duration.ofSeconds(10);

  @Override
  public void serve(Connection user, StartWorkConn start, Splice.Terms terms) {
    dialer
        .dial(proxy.localIP(), proxy.localPort(), null, DIAL_TIMEOUT)
        .whenComplete(
            (socket, failure) -> {
              if (failure == null) {
                prepare(socket, start);
                new Splice(user, new SocketConnection(socket), terms, Splice.Meter.NONE).start();
              } else {
                String address = NetUtil.toSocketAddressString(proxy.localIP(), proxy.localPort());
                warnings.warn(
                    "[{}] connect to local service [{}] error: {}",
                    proxy.name(),
                    address,
                    Network.describe(failure));
                user.abort();
              }
            });
  }

  private void prepare(Channel socket, StartWorkConn start) {
    Network.keepAlive(socket, KEEPALIVE);
    if (!proxy.proxyProtocolVersion().isEmpty()) {
      ProxyHeader.send(socket, proxy.proxyProtocolVersion(), start.endpoints());
    }
  }
}
