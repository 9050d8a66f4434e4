package dev.culvert.relay.vhost;

import static java.util.Objects.requireNonNull;

import dev.culvert.proto.net.Descriptors;
import dev.culvert.proto.net.Watchdog;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The sockets that have yet to say which host they want. Each has a deadline, and when there are
 * too many the oldest makes room.
 */
final class Lobby {
  static final Duration DEADLINE = Duration.ofSeconds(30);

  private static final int MOST = Math.min(4096, Descriptors.LIMIT / 4);

  private final Set<ChannelHandlerContext> waiting = new LinkedHashSet<>();

  /** Joins the end of the pipeline, where it hears of whatever fails before it. */
  void enter(Channel socket) {
    socket.pipeline().addLast(new Seat());
    socket.config().setAutoRead(true);
  }

  static void leave(Channel socket) {
    if (socket.pipeline().get(Seat.class) != null) {
      socket.pipeline().remove(Seat.class);
    }
  }

  private synchronized @Nullable ChannelHandlerContext add(ChannelHandlerContext seat) {
    waiting.add(seat);
    if (waiting.size() <= MOST) {
      return null;
    }
    ChannelHandlerContext oldest = waiting.iterator().next();
    waiting.remove(oldest);
    return oldest;
  }

  private synchronized void remove(ChannelHandlerContext seat) {
    waiting.remove(seat);
  }

  /** It closes from its own place in the pipeline, where no later codec can make that wait. */
  private final class Seat extends ChannelInboundHandlerAdapter {
    private @Nullable Watchdog deadline;

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
      deadline = new Watchdog(context.channel().eventLoop(), DEADLINE, context::close);
      deadline.start();
      ChannelHandlerContext oldest = add(context);
      if (oldest != null) {
        oldest.close();
      }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
      requireNonNull(deadline).stop();
      remove(context);
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext context, Object event) {
      if (event instanceof ChannelInputShutdownEvent) {
        context.close();
      }
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
      context.close();
    }
  }
}
