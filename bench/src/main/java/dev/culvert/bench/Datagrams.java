package dev.culvert.bench;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.net.StandardProtocolFamily;
import java.nio.ByteBuffer;
import java.nio.channels.DatagramChannel;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.SplittableRandom;

/** Users who each keep a window of numbered datagrams on their way to the VM and back. */
record Datagrams(int users, int window) implements ProxyLoad {
  private static final int SIZE = 512;
  private static final Duration LOST_AFTER = Duration.ofMillis(200);

  @Override
  public String name() {
    return "udp";
  }

  @Override
  public Route launch(Frp frp, Entrant entrant) throws IOException, InterruptedException {
    return frp.launchUdp(entrant.workspace(), entrant.vm().echoPort());
  }

  @Override
  public double perSecond(int port, Duration length) throws IOException, InterruptedException {
    long echoed = Crew.run(users, length.plus(Crew.GRACE), user -> play(port, user, length));
    return echoed * 1e9 / length.toNanos();
  }

  /** The clock starts at the first echo, since a new frps carries nothing for a moment. */
  private long play(int port, int user, Duration length) throws IOException {
    try (DatagramChannel channel = DatagramChannel.open(StandardProtocolFamily.INET);
        Selector selector = Selector.open()) {
      channel.connect(new InetSocketAddress(Session.LOOPBACK, port)).configureBlocking(false);
      channel.register(selector, SelectionKey.OP_READ);
      Flight flight = new Flight(channel, selector, user, window);
      flight.awaitEcho();
      long end = System.nanoTime() + length.toNanos();
      for (long echoed = 0; ; echoed++) {
        flight.awaitEcho();
        if (System.nanoTime() - end >= 0) {
          return echoed;
        }
      }
    }
  }

  @Override
  public Row rate() {
    return Row.more("UDP echoes, " + users + " users (per second)");
  }

  /** One user's datagrams. Each is a number, then random bytes that no other user sends. */
  private static final class Flight {
    private final DatagramChannel channel;
    private final Selector selector;
    private final int window;
    private final ByteBuffer out;
    private final ByteBuffer in = ByteBuffer.allocateDirect(SIZE + 1);
    private final Map<Long, Long> sentAt = new HashMap<>();
    private long next;

    Flight(DatagramChannel channel, Selector selector, int user, int window) {
      this.channel = channel;
      this.selector = selector;
      this.window = window;
      byte[] bytes = new byte[SIZE];
      new SplittableRandom(user).nextBytes(bytes);
      out = ByteBuffer.allocateDirect(SIZE).put(bytes);
    }

    /** Passes over an echo that comes twice, or after its datagram was given up. */
    void awaitEcho() throws IOException {
      while (!Thread.currentThread().isInterrupted()) {
        long now = System.nanoTime();
        sentAt.values().removeIf(sent -> now - sent > LOST_AFTER.toNanos());
        while (sentAt.size() < window) {
          channel.write(out.clear().putLong(0, next));
          sentAt.put(next++, now);
        }
        if (channel.receive(in.clear()) == null) {
          selector.select(ready -> {}, LOST_AFTER.toMillis());
        } else if (sentAt.remove(checkedNumber()) != null) {
          return;
        }
      }
      throw new InterruptedIOException("no echo came");
    }

    private long checkedNumber() throws ProtocolException {
      long number = in.flip().remaining() == SIZE ? in.getLong() : -1;
      if (number < 0 || number >= next || !in.equals(out.position(Long.BYTES))) {
        throw new ProtocolException("an echo is not what was sent");
      }
      return number;
    }
  }
}
