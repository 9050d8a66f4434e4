package dev.culvert.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import dev.culvert.proto.Version;
import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.tls.Tls;
import dev.culvert.relay.link.Links;
import dev.culvert.relay.login.BindPort;
import dev.culvert.relay.tcp.TcpProxies;
import io.netty.channel.ChannelFuture;
import io.netty.channel.EventLoopGroup;
import io.netty.handler.ssl.SslContext;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running relay. It owns its event loops, over which the links are spread. */
public final class Relay implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Relay.class);

  private final RelayConfig config;
  private final InetSocketAddress address;
  private final SslContext tls;
  private final EventLoopGroup loops;
  private final Links links;
  private final AtomicBoolean closed = new AtomicBoolean();

  /** Reads the certificates and resolves the addresses. Nothing listens until {@link #start}. */
  public Relay(RelayConfig config) throws IOException {
    this.config = config;
    address = new InetSocketAddress(resolve("bindAddr", config.bindAddr()), config.bindPort());
    InetAddress proxyAddress = resolve("proxyBindAddr", config.proxyBindAddr());
    links = new Links(config, Map.of("tcp", new TcpProxies(proxyAddress, config.allowPorts())));
    RelayConfig.Tls files = config.transport().tls();
    tls = Tls.server(files.certFile(), files.keyFile(), files.trustedCaFile());
    loops = Network.loops("relay", Runtime.getRuntime().availableProcessors());
  }

  public void start() throws IOException {
    ChannelFuture bound =
        Network.server()
            .group(loops)
            .childHandler(new BindPort(config, tls, links))
            .bind(address)
            .awaitUninterruptibly();
    if (!bound.isSuccess()) {
      throw new IOException(
          "cannot listen on " + Network.text(address) + ": " + Network.describe(bound.cause()),
          bound.cause());
    }
    log.info("Culvert {} relay, on {} and {}", Version.CULVERT, Network.poller(), Tls.library());
    if (config.auth().token().isEmpty()) {
      log.warn(
          "NO TOKEN IS SET: anyone who can reach {} can open ports on this host. Set auth.token.",
          Network.text(address));
    }
    log.info("frps tcp listen on {}", Network.text(address));
    log.info("frps started successfully");
  }

  /** Ends every link and session, and returns once the ports are free. */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      links.close().join();
      loops.shutdownGracefully(0, 5, SECONDS).awaitUninterruptibly();
      ReferenceCountUtil.release(tls);
    }
  }

  @SuppressWarnings("AddressSelection") // one socket, one address
  private static InetAddress resolve(String setting, String host) throws IOException {
    try {
      return InetAddress.getByName(host);
    } catch (UnknownHostException e) {
      throw new IOException(setting + " \"" + host + "\" is not an address or a known name", e);
    }
  }
}
