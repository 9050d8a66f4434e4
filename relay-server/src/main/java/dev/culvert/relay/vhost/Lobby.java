package dev.culvert.relay.vhost;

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

  private final Set<Channel> waiting = new LinkedHashSet<>();

  /** Joins the end of the pipeline, where it hears of whatever fails before it. */
  void enter(Channel socket) {
    socket.pipeline().addLast(new Seat(socket));
    socket.config().setAutoRead(true);
  }

  static void leave(Channel socket) {
    if (socket.pipeline().get(Seat.class) != null) {
      socket.pipeline().remove(Seat.class);
    }
  }

  private synchronized @Nullable Channel add(Channel socket) {
    waiting.add(socket);
    if (waiting.size() <= MOST) {
      return null;
    }
    Channel oldest = waiting.iterator().next();
    waiting.remove(oldest);
    return oldest;
  }

  private synchronized void remove(Channel socket) {
    waiting.remove(socket);
  }

  private final class Seat extends ChannelInboundHandlerAdapter {
    private final Watchdog deadline;

    Seat(Channel socket) {
      deadline = new Watchdog(socket.eventLoop(), DEADLINE, socket::close);
    }

    @Override
    public void handlerAdded(ChannelHandlerContext context) {
      deadline.start();
      Channel oldest = add(context.channel());
      if (oldest != null) {
        oldest.close();
      }
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
      deadline.stop();
      remove(context.channel());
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
