package dev.culvert.bench;

import java.io.EOFException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.net.Socket;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.time.Duration;

/**
 * Either side of a connection between a user and the {@link Vm}. Its messages are a verb and a
 * number. No exchange depends on half-close, which frp lacks.
 */
final class Session implements AutoCloseable {
  static final InetAddress LOOPBACK = InetAddress.getLoopbackAddress();

  record Message(byte verb, long number) {}

  private final SocketChannel channel;
  private final ByteBuffer buffer = ByteBuffer.allocate(Byte.BYTES + Long.BYTES);

  /** Takes ownership of {@code channel}. */
  Session(SocketChannel channel) throws IOException {
    this.channel = channel.setOption(StandardSocketOptions.TCP_NODELAY, true);
  }

  static Session dial(int port) throws IOException {
    Session session = new Session(SocketChannel.open(StandardProtocolFamily.INET));
    // A blocking channel closes itself when connect fails.
    session.channel.connect(new InetSocketAddress(LOOPBACK, port));
    return session;
  }

  /**
   * One whole short session. The VM closes first, so that on every hop TIME_WAIT falls to the
   * listening side, where it holds no ephemeral port.
   */
  static void visit(int port, long serial) throws IOException {
    try (Session session = dial(port)) {
      session.ask(Vm.ECHO_AND_CLOSE, serial);
      if (session.channel.read(session.buffer.clear()) >= 0) {
        throw new ProtocolException("bytes arrived that were never sent");
      }
    }
  }

  /** Sends for {@code length}, and returns the bytes that the VM received. */
  static long upload(int port, Duration length) throws IOException {
    try (Session session = dial(port)) {
      session.send(new Message(Vm.RECEIVE, 0));
      long sent = Blocks.send(session.channel, length);
      session.expect(new Message(Vm.RECEIVE, sent));
      return sent;
    }
  }

  /** Has the VM send for {@code length}, and returns the bytes received. */
  static long download(int port, Duration length) throws IOException {
    try (Session session = dial(port)) {
      session.send(new Message(Vm.SEND, length.toNanos()));
      return session.receiveBlocks();
    }
  }

  /** A new session on which the VM sends back every byte. */
  static Users.Line mirror(int port) throws IOException {
    Session session = dial(port);
    try {
      session.send(new Message(Vm.MIRROR, 0));
      Socket socket = session.channel.socket();
      return new Users.Line(socket.getInputStream(), socket.getOutputStream(), socket);
    } catch (IOException e) {
      session.close();
      throw e;
    }
  }

  long receiveBlocks() throws IOException {
    return Blocks.receive(channel);
  }

  /** Sends a message, and waits for its echo. */
  void ask(byte verb, long number) throws IOException {
    Message message = new Message(verb, number);
    send(message);
    expect(message);
  }

  void send(Message message) throws IOException {
    buffer.clear().put(message.verb()).putLong(message.number()).flip();
    while (buffer.hasRemaining()) {
      channel.write(buffer);
    }
  }

  Message receive() throws IOException {
    buffer.clear();
    while (buffer.hasRemaining()) {
      if (channel.read(buffer) < 0) {
        throw new EOFException("the session ended before its answer");
      }
    }
    return new Message(buffer.flip().get(), buffer.getLong());
  }

  private void expect(Message expected) throws IOException {
    Message actual = receive();
    if (!actual.equals(expected)) {
      throw new ProtocolException("expected " + expected + " but received " + actual);
    }
  }

  @Override
  public void close() throws IOException {
    channel.close();
  }
}
