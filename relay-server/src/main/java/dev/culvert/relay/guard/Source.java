package dev.culvert.relay.guard;

import java.net.Inet6Address;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.Comparator;

/**
 * Who counts as one at a tunnel: an IPv4 address, or the /64 that one IPv6 subscriber gets.
 * Comparable, so that a hash table stays quick when a peer picks addresses that collide.
 */
record Source(long tunnel, boolean v6, long network) implements Comparable<Source> {
  private static final Comparator<Source> ORDER =
      Comparator.comparingLong(Source::network)
          .thenComparingLong(Source::tunnel)
          .thenComparing(Source::v6);

  static Source of(long tunnel, InetAddress address) {
    ByteBuffer bytes = ByteBuffer.wrap(address.getAddress());
    boolean v6 = address instanceof Inet6Address;
    return new Source(tunnel, v6, v6 ? bytes.getLong() : bytes.getInt());
  }

  @Override
  public int compareTo(Source other) {
    return ORDER.compare(this, other);
  }
}
