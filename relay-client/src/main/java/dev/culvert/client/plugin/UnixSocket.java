package dev.culvert.client.plugin;

import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.net.Splice;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFactory;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.epoll.Epoll;
import io.netty.channel.epoll.EpollDomainSocketChannel;
import io.netty.channel.socket.nio.NioDomainSocketChannel;
import io.netty.channel.unix.DomainSocketAddress;
import java.net.UnixDomainSocketAddress;
import java.nio.file.Path;

/** The {@code unix_domain_socket} plugin. */
final class UnixSocket {
  private UnixSocket() {}

  static void serve(Path path, Connection user, Visit visit) {
    boolean epoll = Epoll.isAvailable();
    ChannelFactory<Channel> sockets =
        epoll ? EpollDomainSocketChannel::new : NioDomainSocketChannel::new;
    ChannelFuture connecting =
        new Bootstrap()
            .channelFactory(sockets)
            .group(user.loop())
            .disableResolver()
            .handler(
                new ChannelInitializer<>() {
                  @Override
                  protected void initChannel(Channel socket) {
                    Network.tune(socket);
                  }
                })
            .connect(
                epoll
                    ? new DomainSocketAddress(path.toString())
                    : UnixDomainSocketAddress.of(path));
    connecting.addListener(
        done -> {
          if (done.isSuccess()) {
            visit.announce(connecting.channel());
            Connection service = new SocketConnection(connecting.channel());
            new Splice(user, service, visit.terms(), Splice.Meter.NONE).start();
          } else {
            visit.warn("connect to " + path, done.cause());
            // A socket that could not even be made reports on another thread.
            user.loop().execute(user::abort);
          }
        });
  }
}
