package dev.culvert.api.http;

import dev.culvert.proto.net.Subnet;
import java.io.IOException;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.List;

/** The proxies whose {@code X-Forwarded-For} is believed. */
public record TrustedProxies(List<Subnet> networks) {
  public static TrustedProxies parse(String list) throws IOException {
    List<Subnet> networks = new ArrayList<>();
    for (String entry : list.isEmpty() ? new String[0] : list.split("[,\\s]+", -1)) {
      Subnet network = Subnet.parse(entry);
      // Subnet alone would guess at spellings such as 010.0.0.1.
      if (network == null || Hosts.literal(entry.split("/", 2)[0]) == null) {
        throw new IOException(
            "TRUSTED_PROXIES must list addresses or networks, as in 127.0.0.1,10.0.0.0/8");
      }
      networks.add(network);
    }
    return new TrustedProxies(List.copyOf(networks));
  }

  /** Each proxy appends its peer, so only the right end of the header can be believed. */
  InetAddress sourceOf(InetAddress peer, List<String> forwardedFor) {
    String[] hops = String.join(",", forwardedFor).split(",", -1);
    InetAddress source = peer;
    for (int i = hops.length - 1; i >= 0 && Subnet.anyContains(networks, source); i--) {
      InetAddress hop = Hosts.literal(hops[i].strip());
      if (hop == null) {
        break;
      }
      source = hop;
    }
    return source;
  }
}
