package dev.culvert.proto.wire;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.culvert.proto.net.Budget;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.yamux.Mux;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.stream.IntStream;

/** Plays what one end sent in a recording (see {@code frp/README.md}) to our other end. */
final class Replay implements AutoCloseable {
  /** The control connection, the session's work connection, and the one that refills the pool. */
  private static final int CONNECTIONS = 3;

  private final List<EmbeddedChannel> sockets = new ArrayList<>();
  private final List<Connection> connections = new ArrayList<>();

  Replay(String recording, Mux.Role listener, boolean tcpMux) throws IOException {
    if (tcpMux) {
      multiplex(listener);
    } else {
      IntStream.range(0, CONNECTIONS).forEach(i -> connections.add(socket()));
    }
    for (Read read : reads(recording, listener == Mux.Role.RELAY ? "frpc" : "frps")) {
      sockets.get(read.socket - 1).writeInbound(Unpooled.wrappedBuffer(read.bytes));
    }
  }

  record Read(int socket, byte[] bytes) {}

  static List<Read> reads(String recording, String sender) throws IOException {
    try (InputStream in = Replay.class.getResourceAsStream("/frp/" + recording + ".txt")) {
      return new String(in.readAllBytes(), US_ASCII)
          .lines()
          .map(line -> line.split(" "))
          .filter(fields -> fields[1].equals(sender))
          .map(f -> new Read(Integer.parseInt(f[0]), Base64.getDecoder().decode(f[2])))
          .toList();
    }
  }

  /** In the order that frpc opened them. Their bytes wait for a listener. */
  Connection connection(int index) {
    return connections.get(index);
  }

  @Override
  public void close() {
    connections.forEach(Connection::abort);
    sockets.forEach(EmbeddedChannel::finishAndReleaseAll);
  }

  private void multiplex(Mux.Role role) {
    Mux.Listener acceptor =
        new Mux.Listener() {
          @Override
          public void onStream(Connection stream) {
            connections.add(stream);
          }
        };
    Mux mux = new Mux(socket(), role, new Budget(0), acceptor);
    mux.start(Duration.ZERO);
    if (role == Mux.Role.CLIENT) {
      IntStream.range(0, CONNECTIONS).forEach(i -> connections.add(mux.open()));
    }
  }

  private Connection socket() {
    EmbeddedChannel channel = new EmbeddedChannel();
    sockets.add(channel);
    return new SocketConnection(channel);
  }
}
