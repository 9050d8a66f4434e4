package dev.culvert.proto.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import io.netty.util.NetUtil;
import java.net.URLDecoder;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** A proxy to dial through. The scheme is {@code http}, {@code https} or {@code socks5}. */
public record ProxyUrl(String scheme, String host, int port, String user, Secret password) {
  private static final Map<String, Integer> PORTS =
      Map.of("http", 80, "https", 443, "socks5", 1080);

  /** Not {@link URI}, which refuses some passwords and names that frpc takes. */
  private static final Pattern FORM =
      Pattern.compile(
          "(?<scheme>\\w+)://(?:(?<user>[^:/]*)(?::(?<password>[^/]*))?@)?"
              + "(?:\\[(?<ip>[\\p{XDigit}:.]+)]|(?<name>[\\w.-]+))(?::(?<port>\\d{1,5}))?/?");

  /** A mistake's message follows the setting's name, and repeats nothing of {@code url}. */
  static ProxyUrl parse(String url) {
    Matcher parts = FORM.matcher(url);
    if (!parts.matches()) {
      throw new IllegalArgumentException("must have the form http://[user:password@]host:port");
    }
    String scheme = parts.group("scheme").toLowerCase(Locale.ROOT);
    Integer usualPort = PORTS.get(scheme);
    if (usualPort == null) {
      throw new IllegalArgumentException(
          "must start with http://, https:// or socks5://: Culvert supports no other, such as ntlm");
    }
    int port = parts.group("port") == null ? usualPort : Integer.parseInt(parts.group("port"));
    if (port < 1 || port > 65535) {
      throw new IllegalArgumentException("must have a port from 1 to 65535");
    }
    String host = requireNonNullElse(parts.group("ip"), parts.group("name"));
    Secret password = new Secret(unescape(parts.group("password")));
    return new ProxyUrl(scheme, host, port, unescape(parts.group("user")), password);
  }

  private static String unescape(@Nullable String text) {
    try {
      return text == null ? "" : URLDecoder.decode(text.replace("+", "%2B"), UTF_8);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException("has a % that starts no escape: write it as %25");
    }
  }

  @Override
  public String toString() {
    return scheme + "://" + NetUtil.toSocketAddressString(host, port);
  }
}
