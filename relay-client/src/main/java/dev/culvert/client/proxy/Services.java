package dev.culvert.client.proxy;

import dev.culvert.client.dial.Dialer;
import dev.culvert.proto.config.ProxyConfig;

/** The table that says which kind of {@link Service} a proxy has. */
final class Services {
  private Services() {}

  static Service of(ProxyConfig proxy, Dialer dialer) {
    return new LocalService(proxy, dialer);
  }
}
