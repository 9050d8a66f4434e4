package dev.culvert.bench;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.net.SocketAddress;
import java.net.StandardProtocolFamily;
import java.nio.ByteBuffer;
import java.nio.channels.DatagramChannel;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/**
 * The service behind every tunnel. It does as each message says, on a thread for each session. On
 * ports of their own it answers {@link Http} and echoes datagrams.
 */
final class Vm implements AutoCloseable {
  static final byte ECHO = 'e';
  static final byte ECHO_AND_CLOSE = 'c';

  /** Receives {@link Blocks}, and answers with the count of their bytes. */
  static final byte RECEIVE = 'r';

  /** Sends {@link Blocks} for the given nanoseconds. */
  static final byte SEND = 's';

  /** Sends back every byte that follows. */
  static final byte MIRROR = 'm';

  /** Sends {@link Blocks} until {@link #endFloods}. */
  static final byte FLOOD = 'f';

  /** Echoes, and keeps the session open without a thread until {@link #dismissParked}. */
  static final byte PARK = 'p';

  private static final int BACKLOG = 4096;

  private final ServerSocketChannel listener;
  private final ServerSocketChannel web;
  private final DatagramChannel echo;
  private final ExecutorService threads = Executors.newCachedThreadPool();

  private final Queue<Session> parked = new ConcurrentLinkedQueue<>();
  private final AtomicLong flooded = new AtomicLong();
  private volatile boolean floodsEnded;

  private Vm(int port) throws IOException {
    listener = listen(port);
    web = listen(0);
    echo =
        DatagramChannel.open(StandardProtocolFamily.INET)
            .bind(new InetSocketAddress(Session.LOOPBACK, 0));
  }

  static Vm start() throws IOException {
    return start(0);
  }

  static Vm start(int port) throws IOException {
    Vm vm = new Vm(port);
    vm.threads.execute(() -> vm.accept(vm.listener, vm::serve));
    vm.threads.execute(() -> vm.accept(vm.web, Vm::serveHttp));
    vm.threads.execute(vm::echoDatagrams);
    return vm;
  }

  private static ServerSocketChannel listen(int port) throws IOException {
    return ServerSocketChannel.open(StandardProtocolFamily.INET)
        .bind(new InetSocketAddress(Session.LOOPBACK, port), BACKLOG);
  }

  int webPort() {
    return web.socket().getLocalPort();
  }

  int echoPort() {
    return echo.socket().getLocalPort();
  }

  int port() {
    return listener.socket().getLocalPort();
  }

  /** The bytes of all the blocks that floods have begun to send. */
  long flooded() {
    return flooded.get();
  }

  void endFloods() {
    floodsEnded = true;
  }

  /** Sends each parked session a last message, and closes it. */
  void dismissParked() {
    while (!parked.isEmpty()) {
      try (Session session = parked.remove()) {
        session.send(new Session.Message(ECHO_AND_CLOSE, 0));
      } catch (IOException hungUp) {
        // Its user misses the message.
      }
    }
  }

  private boolean beginFloodBlock() {
    flooded.addAndGet(Blocks.SIZE);
    return floodsEnded;
  }

  private void accept(ServerSocketChannel from, Consumer<SocketChannel> server) {
    try {
      while (true) {
        SocketChannel channel = from.accept();
        threads.execute(() -> server.accept(channel));
      }
    } catch (IOException e) {
      if (from.isOpen()) {
        System.err.println("The VM stopped accepting: " + e);
      }
    }
  }

  private void echoDatagrams() {
    ByteBuffer datagram = ByteBuffer.allocateDirect(2048);
    try {
      while (true) {
        SocketAddress sender = echo.receive(datagram.clear());
        echo.send(datagram.flip(), sender);
      }
    } catch (IOException e) {
      if (echo.isOpen()) {
        System.err.println("The VM stopped echoing: " + e);
      }
    }
  }

  private static void serveHttp(SocketChannel channel) {
    try (channel) {
      Http http = new Http(channel);
      while (true) {
        http.answer();
      }
    } catch (ProtocolException e) {
      System.err.println("The VM received wrong bytes: " + e.getMessage());
    } catch (IOException hungUp) {
      // The usual end of a connection.
    }
  }

  private void serve(SocketChannel channel) {
    try {
      Session session = new Session(channel);
      if (obey(session, channel) == PARK) {
        parked.add(session);
        session.send(new Session.Message(PARK, 0));
      }
    } catch (ProtocolException e) {
      // The user sees only that its session ended, and fails the measurement for that.
      System.err.println("The VM received wrong bytes: " + e.getMessage());
    } catch (IOException hungUp) {
      // The usual end of a session. If it came too soon, the user knows.
    }
  }

  /** Returns the last verb. The session is then closed, unless that was {@link #PARK}. */
  private byte obey(Session session, SocketChannel channel) throws IOException {
    boolean parking = false;
    try {
      Session.Message message;
      do {
        message = session.receive();
        switch (message.verb()) {
          case PARK -> parking = true;
          case ECHO, ECHO_AND_CLOSE -> session.send(message);
          case RECEIVE -> session.send(new Session.Message(RECEIVE, Blocks.receive(channel)));
          case SEND -> Blocks.send(channel, Duration.ofNanos(message.number()));
          case MIRROR ->
              channel.socket().getInputStream().transferTo(channel.socket().getOutputStream());
          case FLOOD -> Blocks.send(channel, this::beginFloodBlock);
          default -> throw new ProtocolException("no user sent " + message);
        }
      } while (!parking && message.verb() != ECHO_AND_CLOSE);
      return message.verb();
    } finally {
      if (!parking) {
        session.close();
      }
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    web.close();
    echo.close();
    threads.shutdownNow();
  }
}
