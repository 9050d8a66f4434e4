package dev.culvert.relay.tcp;

import static java.util.concurrent.CompletableFuture.failedFuture;

import dev.culvert.proto.control.Health;
import dev.culvert.proto.net.Endpoints;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.Overload;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.relay.handover.Listeners;
import dev.culvert.relay.link.Link;
import dev.culvert.relay.link.ProxyType;
import dev.culvert.relay.ports.PublicPorts;
import dev.culvert.relay.provider.Account;
import dev.culvert.relay.provider.Refusal;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.ChannelOption;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Opens tcp proxies. A listener and its users live on the loop of their link. */
public final class TcpProxies implements ProxyType {
  /** Frees the idle session of a user who has vanished. */
  private static final Duration USER_KEEPALIVE = Duration.ofSeconds(60);

  private final InetAddress address;
  private final PublicPorts ports;
  private final Listeners listeners;

  public TcpProxies(InetAddress address, PublicPorts ports, Listeners listeners) {
    this.address = address;
    this.ports = ports;
    this.listeners = listeners;
  }

  @Override
  public CompletableFuture<Proxy> open(NewProxy request, Link link) {
    Account account = link.provider().accountAt(request.remotePort());
    if (account == null) {
      return failedFuture(new Refusal("port not allowed: none of this provider's tunnels has it"));
    }
    ServerBootstrap listener =
        Network.server()
            .group(link.loop())
            .handler(Overload.OF_USERS)
            .childOption(ChannelOption.AUTO_READ, false)
            .childHandler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(Channel user) {
                    Network.tune(user);
                    Network.keepAlive(user, USER_KEEPALIVE);
                    Endpoints.learn(
                        user,
                        link.config().guard().trustedBalancers(),
                        ends -> link.serve(request, account, new SocketConnection(user), ends));
                  }
                });
    return ports
        .lease(
            request.remotePort(),
            request.proxyName(),
            link,
            port -> listeners.bind(listener, new InetSocketAddress(address, port)))
        .whenComplete((lease, failure) -> note(account, failure))
        .thenApply(lease -> new TcpProxy(lease, account));
  }

  /** A port that another of the provider's links holds is online, and stays so. */
  private static void note(Account account, @Nullable Throwable failure) {
    if (failure == null) {
      account.state(Health.ONLINE);
    } else if (!account.state().equals(Health.ONLINE)) {
      account.state(Health.PORT_UNAVAILABLE);
    }
  }

  private record TcpProxy(PublicPorts.Lease lease, Account account) implements Proxy {
    @Override
    public String remoteAddr() {
      return ":" + lease.port();
    }

    @Override
    public CompletableFuture<Void> close() {
      account.state(Health.OFFLINE);
      return lease.close();
    }
  }
}
