package dev.culvert.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import dev.culvert.proto.Version;
import dev.culvert.proto.config.ControlConfig;
import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.RemoteControlPlane;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.tls.ServerTls;
import dev.culvert.proto.tls.Tls;
import dev.culvert.relay.control.Certificates;
import dev.culvert.relay.control.Control;
import dev.culvert.relay.link.Links;
import dev.culvert.relay.login.BindPort;
import dev.culvert.relay.provider.Providers;
import dev.culvert.relay.tcp.TcpProxies;
import io.netty.channel.ChannelFuture;
import io.netty.channel.EventLoopGroup;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A running relay. It owns its event loops, over which the links are spread. */
public final class Relay implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Relay.class);

  private final RelayConfig config;
  private final InetSocketAddress address;
  private final ServerTls tls = new ServerTls();
  private final Providers providers;
  private final @Nullable Control control;
  private final EventLoopGroup loops;
  private final Links links;
  private final AtomicBoolean closed = new AtomicBoolean();
  private volatile boolean listening;

  /** Reads the certificates and resolves the addresses. Nothing listens until {@link #start}. */
  public Relay(RelayConfig config) throws IOException {
    this(config, planeOf(config.control()), config.control().dataDir());
  }

  /** A relay that takes its grants from {@code plane}, if that is given, and caches them. */
  public Relay(RelayConfig config, @Nullable ControlPlane plane, Path dataDir) throws IOException {
    this.config = config;
    address = new InetSocketAddress(resolve("bindAddr", config.bindAddr()), config.bindPort());
    InetAddress proxyAddress = resolve("proxyBindAddr", config.proxyBindAddr());
    links = new Links(config, Map.of("tcp", new TcpProxies(proxyAddress, config.allowPorts())));
    providers = plane == null ? new Providers(config.auth().token()) : new Providers();
    RelayConfig.Tls files = config.transport().tls();
    boolean certified = plane != null && files.certFile() == null;
    if (!certified) {
      tls.use(Tls.server(files.certFile(), files.keyFile(), files.trustedCaFile()));
    }
    Certificates.Listener renewals =
        identity -> tls.use(Tls.server(identity, files.trustedCaFile()));
    control =
        plane == null ? null : new Control(plane, dataDir, providers, certified ? renewals : null);
    loops = Network.loops("relay", Runtime.getRuntime().availableProcessors());
  }

  /** With a control API and no cache, this waits for the API. */
  public void start() throws IOException {
    if (control != null) {
      control.start();
    }
    ChannelFuture bound =
        Network.server()
            .group(loops)
            .childHandler(new BindPort(config, tls, providers, links))
            .bind(address)
            .awaitUninterruptibly();
    if (!bound.isSuccess()) {
      throw new IOException(
          "cannot listen on " + Network.text(address) + ": " + Network.describe(bound.cause()),
          bound.cause());
    }
    log.info("Culvert {} relay, on {} and {}", Version.CULVERT, Network.poller(), Tls.library());
    listening = true;
    if (control == null && config.auth().token().isEmpty()) {
      log.warn(
          "NO TOKEN IS SET: anyone who can reach {} can open ports on this host. Set auth.token.",
          Network.text(address));
    }
    log.info("frps tcp listen on {}", Network.text(address));
    log.info("frps started successfully");
  }

  public RelayConfig config() {
    return config;
  }

  public Providers providers() {
    return providers;
  }

  public boolean isServing() {
    return listening && !closed.get();
  }

  /** A relay that stands alone is always current. */
  public Control.Standing standing() {
    return control == null ? Control.Standing.CURRENT : control.standing();
  }

  /** Ends every link and session, and returns once the ports are free. */
  @Override
  public void close() {
    if (closed.compareAndSet(false, true)) {
      links.close().join();
      loops.shutdownGracefully(0, 5, SECONDS).awaitUninterruptibly();
      if (control != null) {
        control.close();
      }
      providers.close();
      tls.close();
    }
  }

  private static @Nullable ControlPlane planeOf(ControlConfig control) throws IOException {
    return control.url().isEmpty()
        ? null
        : new RemoteControlPlane(control.url(), control.tokenFile());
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
