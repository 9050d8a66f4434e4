package dev.culvert.relay.link;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import dev.culvert.proto.wire.Message;
import dev.culvert.proto.yamux.Mux;
import org.jspecify.annotations.Nullable;

/** Takes one link off a relay that drains, without cutting a session. On the link's loop. */
final class Departure {
  /** For the last bytes of the last session, which may still be queued on the link. */
  private static final int LINGER_MILLIS = 250;

  private final Link link;
  private final boolean clientMoves;
  private final boolean shared;
  private final @Nullable Mux mux;
  private boolean portsClosed;

  /** {@code clientMoves} if it opens a new link when it is told to. */
  Departure(Link link, boolean clientMoves, Line line) {
    this.link = link;
    this.clientMoves = clientMoves;
    shared = line.isShared();
    mux = line.mux();
  }

  void begin(Links.Drain cause) {
    if (cause == Links.Drain.HANDED_OVER && !clientMoves && mux != null) {
      // Stock frpc will not dial while this link stands, so nobody else could serve its users.
      whenIdle(this::closePorts);
    } else {
      closePorts();
    }
  }

  private void closePorts() {
    if (!portsClosed) {
      portsClosed = true;
      link.closeProxies().thenRunAsync(this::leave, link.loop());
    }
  }

  private void leave() {
    if (clientMoves && !link.ending().isDone()) {
      link.send(new Message.Draining());
    }
    if (shared || clientMoves) {
      whenIdle(this::endSoon);
    } else {
      endSoon(); // its sessions have sockets of their own, and outlive it
    }
  }

  private void whenIdle(Runnable action) {
    if (!link.ending().isDone()) {
      link.sessions.whenNone(action);
    }
  }

  private void endSoon() {
    link.loop().schedule(this::endOnceSent, LINGER_MILLIS, MILLISECONDS);
  }

  private void endOnceSent() {
    if (mux != null && mux.hasUnsent()) {
      endSoon();
    } else {
      link.endFromOutside("the relay drains");
    }
  }
}
