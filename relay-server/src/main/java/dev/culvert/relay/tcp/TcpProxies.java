package dev.culvert.relay.tcp;

import dev.culvert.proto.config.PortRange;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.relay.link.Link;
import dev.culvert.relay.link.ProxyType;
import dev.culvert.relay.ports.PublicPorts;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import java.net.InetAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Opens tcp proxies. A listener and its users live on the loop of their link. */
public final class TcpProxies implements ProxyType {
  /** Frees the idle session of a user who has vanished. */
  private static final Duration USER_KEEPALIVE = Duration.ofSeconds(60);

  private final InetAddress address;
  private final PublicPorts ports;

  public TcpProxies(InetAddress address, List<PortRange> allowPorts) {
    this.address = address;
    this.ports = new PublicPorts(allowPorts);
  }

  @Override
  public CompletableFuture<Proxy> open(NewProxy request, Link link) {
    ServerBootstrap listener =
        Network.server()
            .group(link.loop())
            .childOption(ChannelOption.AUTO_READ, false)
            .childHandler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(Channel user) {
                    Network.tune(user);
                    Network.keepAlive(user, USER_KEEPALIVE);
                    link.serve(request, new SocketConnection(user));
                  }
                });
    return ports
        .lease(
            request.remotePort(), request.proxyName(), link, port -> listener.bind(address, port))
        .thenApply(TcpProxy::new);
  }

  private record TcpProxy(PublicPorts.Lease lease) implements Proxy {
    @Override
    public String remoteAddr() {
      return ":" + lease.port();
    }

    @Override
    public CompletableFuture<Void> close() {
      return lease.close();
    }
  }
}
