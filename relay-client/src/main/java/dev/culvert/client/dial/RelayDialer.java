package dev.culvert.client.dial;

import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.control.Credential;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.tls.PinnedTrust;
import dev.culvert.proto.tls.Tls;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.netty.handler.ssl.SslContext;
import io.netty.util.NetUtil;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.net.InetAddress;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Opens sockets to the relay, as the {@code transport} settings describe. */
public final class RelayDialer implements AutoCloseable {
  private final ClientConfig config;
  private final Dialer dialer;
  private final @Nullable SslContext tls;
  private final String host;
  private final int port;
  private final String name;

  /** Takes ownership of {@code tls}, which comes from {@link #tlsFor}. */
  public RelayDialer(ClientConfig config, Dialer dialer, @Nullable SslContext tls) {
    this(config, dialer, tls, config.serverAddr(), config.serverPort(), config.serverAddr());
  }

  private RelayDialer(
      ClientConfig config,
      Dialer dialer,
      @Nullable SslContext tls,
      String host,
      int port,
      String name) {
    this.host = host;
    this.port = port;
    this.name = name;
    this.config = config;
    this.dialer = dialer;
    this.tls = tls;
  }

  public static @Nullable SslContext tlsFor(ClientConfig config) throws IOException {
    ClientConfig.Tls files = config.transport().tls();
    Credential ours = Credential.ofProvider(config.auth().token());
    PinnedTrust pinned = ours == null ? null : PinnedTrust.ofRelay(ours.fingerprint());
    return files.enable()
        ? Tls.client(files.certFile(), files.keyFile(), files.trustedCaFile(), pinned)
        : null;
  }

  /** Dials another relay, whose certificate has {@code certifiedName}. It is not to be closed. */
  public RelayDialer to(String address, int bindPort, String certifiedName) {
    return new RelayDialer(config, dialer, tls, address, bindPort, certifiedName);
  }

  public EventLoop loop() {
    return dialer.loop();
  }

  /** Completes on the loop. Writes may begin at once: they wait for the TLS handshake. */
  public CompletableFuture<Connection> dial() {
    ClientConfig.Transport transport = config.transport();
    InetAddress from =
        NetUtil.createInetAddressFromIpAddressString(transport.connectServerLocalIP());
    return dialer
        .dial(host, port, from, transport.dialServerTimeout())
        .thenApply(
            socket -> {
              Network.keepAlive(socket, transport.dialServerKeepalive());

              if (tls != null) {
                startTls(socket, tls);
              }
              return new SocketConnection(socket);
            });
  }

  @Override
  public void close() {
    ReferenceCountUtil.release(tls);
  }

  private void startTls(Channel socket, SslContext context) {
    ClientConfig.Tls settings = config.transport().tls();
    if (!settings.disableCustomTLSFirstByte()) {
      socket.write(Unpooled.wrappedBuffer(new byte[] {Tls.FRP_MARKER}));
    }
    String expected = settings.serverName().isEmpty() ? name : settings.serverName();
    socket.pipeline().addLast(context.newHandler(socket.alloc(), expected, port));
  }
}
