package dev.culvert.bench;

import java.io.IOException;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;

/** Stands between a client and its relay, and does to the link what a bad line would. */
final class Middlebox implements AutoCloseable {
  enum Fault {
    /** Both ends get a reset. */
    RESET,
    /** The client gets a reset and the relay hears nothing, as when a NAT forgets. */
    FORGET,
    /** Part of one read gets through, and then the connection is closed at both ends. */
    TRUNCATE,
    /** Each read is held back a little, for a while. */
    DELAY,
    /** Nothing moves for a while. */
    FREEZE,
    /** Nothing ever moves again, and neither end is told. */
    SILENCE;

    /** Silence is rare, because each one takes seconds to notice. */
    static Fault draw(SplittableRandom random) {
      List<Fault> common = List.of(RESET, FORGET, TRUNCATE, DELAY, FREEZE);
      return random.nextInt(250) == 0 ? SILENCE : common.get(random.nextInt(common.size()));
    }
  }

  private static final Duration RECOVERY_LIMIT = Duration.ofSeconds(90);

  private final ServerSocket listener;
  private final int relayPort;
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private volatile @Nullable Wire newest;

  Middlebox(int port, int relayPort) throws IOException {
    this.listener = new ServerSocket(port, 0, Session.LOOPBACK);
    this.relayPort = relayPort;
    threads.execute(this::accept);
  }

  int port() {
    return listener.getLocalPort();
  }

  /** Waits for a whole connection that has carried {@code bytes} since its last fault. */
  Wire await(long bytes) throws IOException, InterruptedException {
    long end = System.nanoTime() + RECOVERY_LIMIT.toNanos();
    while (System.nanoTime() - end < 0) {
      Wire wire = newest;
      if (wire != null && !wire.broken && wire.carried.get() >= bytes) {
        return wire;
      }
      Thread.sleep(1);
    }
    throw new IOException("the link carried nothing for " + RECOVERY_LIMIT.toSeconds() + " s");
  }

  @Override
  public void close() throws IOException {
    listener.close();
    threads.shutdownNow();
  }

  private void accept() {
    try {
      while (true) {
        Wire wire = new Wire(listener.accept(), new Socket(Session.LOOPBACK, relayPort));
        threads.execute(() -> wire.carry(wire.client, wire.relay));
        threads.execute(() -> wire.carry(wire.relay, wire.client));
        newest = wire;
      }
    } catch (IOException e) {
      if (!listener.isClosed()) {
        System.err.println("The middlebox stopped accepting: " + e);
      }
    }
  }

  /** One connection through the middlebox. */
  static final class Wire {
    private final Socket client;
    private final Socket relay;
    private final AtomicLong carried = new AtomicLong();
    private final ReadWriteLock ice = new ReentrantReadWriteLock();
    private volatile boolean broken;
    private volatile boolean silent;
    private volatile double keptShare = 1;
    private volatile int delayMillis;

    private Wire(Socket client, Socket relay) throws IOException {
      this.client = client;
      this.relay = relay;
      client.setTcpNoDelay(true);
      relay.setTcpNoDelay(true);
    }

    /** Returns when a passing fault has passed. Every fault takes the same draws from the seed. */
    void suffer(Fault fault, SplittableRandom random) throws InterruptedException {
      double size = random.nextDouble();
      if (fault != Fault.DELAY && fault != Fault.FREEZE) {
        broken = true;
      }
      silent = fault == Fault.FORGET || fault == Fault.SILENCE;
      switch (fault) {
        case RESET -> {
          silent = true; // or the relay might get the client's end passed on as an orderly close
          reset(client);
          reset(relay);
        }
        case FORGET -> reset(client);
        case TRUNCATE -> keptShare = size;
        case DELAY -> {
          delayMillis = 1 + (int) (size * 20);
          Thread.sleep(50);
          delayMillis = 0;
        }
        case FREEZE -> {
          ice.writeLock().lockInterruptibly();
          try {
            Thread.sleep(10 + (int) (size * 150));
          } finally {
            ice.writeLock().unlock();
          }
        }
        case SILENCE -> {}
      }
      carried.set(0);
    }

    private void carry(Socket from, Socket to) {
      byte[] buffer = new byte[64 * 1024];
      try (from) {
        double share = 1;
        for (int n; share == 1 && (n = from.getInputStream().read(buffer)) >= 0; ) {
          Thread.sleep(delayMillis);
          ice.readLock().lockInterruptibly();
          ice.readLock().unlock();
          share = keptShare;
          pass(buffer, (int) (n * share), to);
        }
      } catch (IOException | InterruptedException ended) {
        // Passed on below, like an orderly end.
      }
      broken = true;
      if (!silent) {
        close(to);
      }
    }

    private void pass(byte[] buffer, int length, Socket to) {
      try {
        if (!silent) {
          to.getOutputStream().write(buffer, 0, length);
          carried.addAndGet(length);
        }
      } catch (IOException ended) {
        broken = true; // the thread that reads that socket decides what the other end hears
      }
    }

    private static void reset(Socket socket) {
      try (socket) {
        socket.setSoLinger(true, 0);
      } catch (IOException alreadyClosed) {
        // Then there is nothing left to reset.
      }
    }

    private static void close(Socket socket) {
      try {
        socket.close();
      } catch (IOException alreadyClosed) {
        // Then there is nothing left to close.
      }
    }
  }
}
