package dev.culvert.relay.vhost;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.Grant;
import io.netty.handler.codec.http.HttpHeaderNames;
import io.netty.handler.codec.http.HttpHeaders;
import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpVersion;
import java.net.URLDecoder;
import java.util.Base64;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * What a request asks for.
 *
 * @param authority the host and port, as the user wrote them
 * @param resource the path and query, as the user wrote them
 * @param path decoded, for comparing with locations
 * @param viaProxy whether the user takes us for a forward proxy
 * @param credentials {@code user:password}, or empty
 * @param user whose routes to try first
 */
record Target(
    String authority,
    String resource,
    String path,
    boolean viaProxy,
    Secret credentials,
    String user) {
  private static final Pattern ROUNDABOUT = Pattern.compile("//|\\\\|/\\.\\.?(?:[/;]|$)");
  private static final Pattern ABSOLUTE = Pattern.compile("(?is)https?://([^/?]*)(.*)");
  private static final Pattern AUTHORITY = Pattern.compile("[\\w.~%:\\[\\]-]{0,261}");
  private static final String BASIC = "Basic ";

  /** Null if the request is malformed, or if two readers could disagree about it. */
  static @Nullable Target of(HttpRequest request) {
    HttpHeaders headers = request.headers();
    List<String> hosts = headers.getAll(HttpHeaderNames.HOST);
    boolean connect = request.method().equals(HttpMethod.CONNECT);
    boolean needsHost = !connect && request.protocolVersion().equals(HttpVersion.HTTP_1_1);
    String resource = request.uri();
    if (!Heads.isPlainlyFramed(request)
        || (connect && Heads.hasBody(request))
        || hosts.size() > 1
        || (hosts.isEmpty() && needsHost)
        || resource.chars().anyMatch(c -> c <= ' ' || c == 0x7f)) {
      return null;
    }
    String authority = hosts.isEmpty() ? "" : hosts.get(0);
    boolean viaProxy = !resource.startsWith("/") && !resource.equals("*");
    if (viaProxy && connect) {
      authority = resource;
      resource = "";
    } else if (viaProxy) {
      Matcher absolute = ABSOLUTE.matcher(resource);
      if (!absolute.matches()) {
        return null;
      }
      authority = absolute.group(1);
      resource = (absolute.group(2).startsWith("/") ? "" : "/") + absolute.group(2);
    }
    String path = pathOf(resource);
    if (path == null || !AUTHORITY.matcher(authority).matches()) {
      return null;
    }
    String direct = basic(headers.get(HttpHeaderNames.AUTHORIZATION));
    String offered = viaProxy ? basic(headers.get(HttpHeaderNames.PROXY_AUTHORIZATION)) : direct;
    // Credentials in the wrong header still find the route, whose challenge then says so.
    String named = offered.isEmpty() ? direct : offered;
    String user = named.substring(0, Math.max(0, named.indexOf(':')));
    return new Target(authority, resource, path, viaProxy, new Secret(offered), user);
  }

  String host() {
    int colon = authority.lastIndexOf(':');
    String host = colon > authority.lastIndexOf(']') ? authority.substring(0, colon) : authority;
    return Grant.canonical(host.replace("[", "").replace("]", ""));
  }

  private static @Nullable String pathOf(String resource) {
    int query = resource.indexOf('?');
    String path = query < 0 ? resource : resource.substring(0, query);
    try {
      return path.indexOf('%') < 0 ? path : URLDecoder.decode(path.replace("+", "%2B"), UTF_8);
    } catch (IllegalArgumentException badEscape) {
      return null;
    }
  }

  private static String basic(@Nullable String header) {
    if (header == null || !header.regionMatches(true, 0, BASIC, 0, BASIC.length())) {
      return "";
    }
    try {
      return new String(Base64.getDecoder().decode(header.substring(BASIC.length())), UTF_8);
    } catch (IllegalArgumentException notBase64) {
      return "";
    }
  }

  /** Whether the service may end up at another location than the path's. A CONNECT has no path. */
  boolean mayStray() {
    return path.isEmpty() || ROUNDABOUT.matcher(path).find();
  }
}
