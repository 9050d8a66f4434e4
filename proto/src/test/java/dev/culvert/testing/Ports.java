package dev.culvert.testing;

import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;

/** Free ports, from below the kernel's ephemeral range so that no outgoing socket takes one. */
public final class Ports {
  private static final int COUNT = 5_500;

  /**
   * Two modules run two test JVMs each, and each JVM has its own quarter. The first two take the
   * top, clear of the ports of bench's tests, which run beside deploy's.
   */
  private static final int FIRST =
      32_000 - COUNT * (1 + (Integer.getInteger("culvert.fork", 1) - 1) % 4);

  private static final AtomicInteger next =
      new AtomicInteger(ThreadLocalRandom.current().nextInt(COUNT));

  private Ports() {}

  /** A port that is free now, and that this process has not been given before. */
  public static int free() {
    return freeRange(1);
  }

  /** The first of {@code length} free ports in a row. */
  public static int freeRange(int length) {
    for (int tries = 0; tries < COUNT; tries++) {
      int first = FIRST + next.getAndAdd(length) % COUNT;
      if (IntStream.range(first, first + length).allMatch(Ports::isFree)) {
        return first;
      }
    }
    throw new IllegalStateException("no " + length + " free ports in a row");
  }

  /** Whether something accepts connections on this loopback port. */
  public static boolean isListening(int port) {
    try (Socket socket = new Socket()) {
      socket.connect(new InetSocketAddress(InetAddress.getLoopbackAddress(), port), 1000);
      return true;
    } catch (IOException refused) {
      return false;
    }
  }

  private static boolean isFree(int port) {
    try (ServerSocket socket = new ServerSocket(port)) {
      return socket.isBound();
    } catch (IOException taken) {
      return false;
    }
  }
}
