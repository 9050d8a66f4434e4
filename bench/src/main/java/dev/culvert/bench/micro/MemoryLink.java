package dev.culvert.bench.micro;

import dev.culvert.proto.net.Budget;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.SocketConnection;
import dev.culvert.proto.tls.Tls;
import dev.culvert.proto.yamux.Mux;
import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.handler.ssl.SslContext;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A client's mux and a relay's, joined without a kernel. The relay counts what it gets. */
final class MemoryLink implements AutoCloseable {
  private final EmbeddedChannel clientEnd = new EmbeddedChannel();
  private final EmbeddedChannel relayEnd = new EmbeddedChannel();
  private final List<SslContext> contexts = new ArrayList<>();
  private final Mux client;
  private int arrived;

  MemoryLink(boolean tls) throws IOException {
    if (tls) {
      secure(relayEnd, Tls.server(null, null, null));
      secure(clientEnd, Tls.client(null, null, null));
    }
    client = start(clientEnd, Mux.Role.CLIENT);
    start(relayEnd, Mux.Role.RELAY);
    deliver(0);
  }

  Connection open() {
    return client.open();
  }

  /** Carries frames both ways until there are no more, and checks how much payload arrived. */
  void deliver(int expected) {
    boolean busy = true;
    while (busy) {
      busy = carry(clientEnd, relayEnd);
      busy |= carry(relayEnd, clientEnd);
    }
    if (arrived != expected) {
      throw new IllegalStateException(arrived + " of " + expected + " bytes arrived");
    }
    arrived = 0;
  }

  @Override
  public void close() {
    clientEnd.finishAndReleaseAll();
    relayEnd.finishAndReleaseAll();
    contexts.forEach(ReferenceCountUtil::release);
  }

  private void secure(EmbeddedChannel end, SslContext context) {
    contexts.add(context);
    end.pipeline().addLast(context.newHandler(Network.ALLOCATOR));
  }

  private Mux start(EmbeddedChannel end, Mux.Role role) {
    Mux.Listener acceptor =
        new Mux.Listener() {
          @Override
          public void onStream(Connection stream) {
            stream.listen(new Sink(stream));
          }
        };
    Mux mux = new Mux(new SocketConnection(end), role, Budget.ofProcess(0), acceptor);
    mux.start(Duration.ZERO);
    return mux;
  }

  private static boolean carry(EmbeddedChannel from, EmbeddedChannel to) {
    from.runPendingTasks();
    if (from.outboundMessages().isEmpty()) {
      return false;
    }
    Object[] batch = from.outboundMessages().toArray();
    from.outboundMessages().clear();
    to.writeInbound(batch);
    return true;
  }

  private final class Sink implements Connection.Listener {
    private final Connection stream;

    Sink(Connection stream) {
      this.stream = stream;
    }

    @Override
    public void onData(ByteBuf data) {
      arrived += data.readableBytes();
      data.skipBytes(data.readableBytes());
    }

    @Override
    public void onEnd(@Nullable Throwable failure) {
      stream.close();
    }
  }
}
