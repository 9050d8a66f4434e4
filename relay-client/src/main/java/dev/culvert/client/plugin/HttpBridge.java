package dev.culvert.client.plugin;

import dev.culvert.proto.config.PluginConfig;
import io.netty.handler.codec.http.DefaultHttpHeaders;
import io.netty.handler.codec.http.HttpHeaders;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.ssl.SslContext;
import io.netty.util.NetUtil;
import java.util.ArrayList;
import java.util.List;
import javax.net.ssl.SNIHostName;
import javax.net.ssl.SNIServerName;
import org.jspecify.annotations.Nullable;

/**
 * The plugins {@code http2http}, {@code http2https}, {@code https2http} and {@code https2https}.
 */
final class HttpBridge extends Forwarder {
  private static final String FORWARDED_FOR = "X-Forwarded-For";

  private final PluginConfig config;
  private final @Nullable List<SNIServerName> serverNames;

  /** {@code serverNames} are those of the user's handshake, or null without TLS. */
  HttpBridge(
      PluginConfig config,
      Visit visit,
      @Nullable SslContext towardService,
      @Nullable List<SNIServerName> serverNames) {
    super(visit, towardService);
    this.config = config;
    this.serverNames = serverNames;
  }

  @Override
  void onRequest(HttpRequest request) {
    HttpHeaders added = new DefaultHttpHeaders();
    String host = request.headers().get("Host", "");
    if (request.method().equals(HttpMethod.CONNECT)) {
      reply(HttpResponseStatus.METHOD_NOT_ALLOWED);
      return;
    }
    if (serverNames != null) {
      if (isMisdirected(serverNames, host)) {
        reply(HttpResponseStatus.MISDIRECTED_REQUEST);
        return;
      }
      List<String> hops = new ArrayList<>(request.headers().getAll(FORWARDED_FOR));
      request.headers().remove(FORWARDED_FOR);
      String source = visit.start().srcAddr();
      if (NetUtil.createByteArrayFromIpAddressString(source) != null) {
        hops.add(source);
        added.set(FORWARDED_FOR, String.join(", ", hops));
      }
      added.set("X-Forwarded-Host", host).set("X-Forwarded-Proto", "https");
    }
    request.headers().remove("Forwarded");
    if (config.type() == PluginConfig.Type.HTTP2HTTP) { // as in frp
      request
          .headers()
          .remove(FORWARDED_FOR)
          .remove("X-Forwarded-Host")
          .remove("X-Forwarded-Proto");
    }
    if (!config.hostHeaderRewrite().isEmpty()) {
      added.set("Host", config.hostHeaderRewrite());
    }
    config.requestHeaders().forEach(added::set);
    // A server believes the host in an absolute target over the header.
    request.setUri(request.uri().replaceFirst("(?i)^https?://[^/?]*/?", "/"));
    forward(request, added, config.localHost(), config.localPort());
  }

  /** A browser reuses a connection for other names on its certificate, which lead elsewhere. */
  private static boolean isMisdirected(List<SNIServerName> serverNames, String host) {
    String name = host.replaceFirst("\\.?(:\\d*)?$", "");
    return serverNames.stream()
        .anyMatch(
            asked ->
                asked instanceof SNIHostName sni && !sni.getAsciiName().equalsIgnoreCase(name));
  }
}
