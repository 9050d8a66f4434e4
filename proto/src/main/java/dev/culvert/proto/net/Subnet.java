package dev.culvert.proto.net;

import io.netty.handler.ipfilter.IpFilterRuleType;
import io.netty.handler.ipfilter.IpSubnetFilterRule;
import io.netty.util.NetUtil;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** A network in CIDR form, or a single address. */
public final class Subnet {
  private final String text;
  private final IpSubnetFilterRule rule;

  private Subnet(String text, IpSubnetFilterRule rule) {
    this.text = text;
    this.rule = rule;
  }

  /** Null unless {@code text} is like {@code 10.0.0.0/8}, {@code fd00::/8} or {@code 192.0.2.1}. */
  public static @Nullable Subnet parse(String text) {
    String[] parts = text.split("/", 2);
    InetAddress address = NetUtil.createInetAddressFromIpAddressString(parts[0]);
    if (address == null || (parts.length == 2 && !parts[1].matches("\\d{1,3}"))) {
      return null;
    }
    int bits = 8 * address.getAddress().length;
    int prefix = parts.length == 1 ? bits : Integer.parseInt(parts[1]);
    return prefix > bits
        ? null
        : new Subnet(text, new IpSubnetFilterRule(address, prefix, IpFilterRuleType.ACCEPT));
  }

  /** For texts that are known to be right; any other is left out. */
  public static List<Subnet> all(List<String> texts) {
    return texts.stream().map(Subnet::parse).filter(Objects::nonNull).toList();
  }

  public static boolean anyContains(List<Subnet> subnets, InetAddress address) {
    InetSocketAddress peer = new InetSocketAddress(address, 0);
    return subnets.stream().anyMatch(subnet -> subnet.rule.matches(peer));
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Subnet subnet && subnet.text.equals(text);
  }

  @Override
  public int hashCode() {
    return text.hashCode();
  }

  @Override
  public String toString() {
    return text;
  }
}
