package dev.culvert.client.plugin;

import dev.culvert.client.dial.Dialer;
import dev.culvert.client.proxy.Service;
import dev.culvert.proto.config.PluginConfig;
import dev.culvert.proto.config.ProxyConfig;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.ConnectionChannel;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.Pair;
import dev.culvert.proto.net.Splice;
import dev.culvert.proto.tls.Tls;
import dev.culvert.proto.wire.Message.StartWorkConn;
import io.netty.channel.ChannelHandler;
import io.netty.handler.ssl.SslContext;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** A proxy's plugin, with the certificate and contexts that its sessions share. */
public final class Plugin implements Service {
  private final ProxyConfig proxy;
  private final PluginConfig config;
  private final Dialer dialer;
  private final @Nullable SslContext towardUser;
  private final @Nullable SslContext towardService;

  /** Fails if the certificate's files are wrong. */
  public static Service open(ProxyConfig proxy, PluginConfig config, Dialer dialer)
      throws IOException {
    return new Plugin(proxy, config, dialer);
  }

  private Plugin(ProxyConfig proxy, PluginConfig config, Dialer dialer) throws IOException {
    this.proxy = proxy;
    this.config = config;
    this.dialer = dialer;
    towardUser =
        switch (config.type()) {
          case HTTPS2HTTP, HTTPS2HTTPS, TLS2RAW ->
              Tls.server(config.crtPath(), config.keyPath(), null);
          default -> null;
        };
    // As in frp, the local service's certificate is not checked.
    towardService =
        switch (config.type()) {
          case HTTP2HTTPS, HTTPS2HTTPS -> Tls.client(null, null, null);
          default -> null;
        };
  }

  @Override
  public void serve(Connection user, StartWorkConn start, Splice.Terms terms) {
    Visit visit = new Visit(proxy, dialer, start, terms);
    switch (config.type()) {
      case UNIX_DOMAIN_SOCKET -> UnixSocket.serve(config.path(), user, visit);
      case SOCKS5 -> attach(user, terms, new Socks5(config, visit));
      case TLS2RAW -> attach(user, terms, new TlsToRaw(config, visit));
      case STATIC_FILE -> attach(user, terms, new StaticFiles(config, visit));
      case HTTP_PROXY -> attach(user, terms, new HttpProxy(config, visit));
      case HTTP2HTTP, HTTP2HTTPS, HTTPS2HTTP, HTTPS2HTTPS ->
          attach(user, terms, new HttpBridge(config, visit, towardService));
    }
  }

  @Override
  public void close() {
    ReferenceCountUtil.release(towardUser);
    ReferenceCountUtil.release(towardService);
  }

  /** The user is spliced to the handler as to a socket, so that the same limits hold. */
  private void attach(Connection user, Splice.Terms terms, ChannelHandler handler) {
    Pair pair = Pair.between(user.loop(), user.loop());
    ConnectionChannel channel = new ConnectionChannel(pair.second());
    if (towardUser != null) {
      channel.pipeline().addLast(towardUser.newHandler(Network.ALLOCATOR));
    }
    channel.pipeline().addLast(handler);
    // A session may outlive its proxy, and dial again.
    ReferenceCountUtil.retain(towardService);
    channel.closeFuture().addListener(closed -> ReferenceCountUtil.release(towardService));
    channel.config().setAutoRead(true);
    channel.start();
    new Splice(user, pair.first(), terms, Splice.Meter.NONE).start();
  }
}
