package dev.culvert.proto.quic;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import dev.culvert.proto.config.QuicConfig;
import dev.culvert.proto.net.Network;
import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoop;
import io.netty.handler.codec.quic.QuicCodecBuilder;
import java.time.Duration;

/** What both ends ask of a QUIC connection and of its socket. */
public final class QuicTerms {
  private static final int LINK_WINDOW = 16 << 20;
  private static final int STREAM_WINDOW = 512 << 10;
  private static final int SOCKET_BUFFER = 4 << 20;

  /** Time for a last message to arrive: closing a connection drops what its streams hold. */
  private static final Duration LINGER = Duration.ofMillis(500);

  private QuicTerms() {}

  public static <B extends QuicCodecBuilder<B>> B apply(B codec, QuicConfig config) {
    return codec
        .maxIdleTimeout(config.maxIdleTimeout().toMillis(), MILLISECONDS)
        .initialMaxData(LINK_WINDOW)
        .initialMaxStreamDataBidirectionalLocal(STREAM_WINDOW)
        .initialMaxStreamDataBidirectionalRemote(STREAM_WINDOW);
  }

  public static Bootstrap socket(EventLoop loop, ChannelHandler codec) {
    return Network.datagrams()
        .group(loop)
        .option(ChannelOption.SO_RCVBUF, SOCKET_BUFFER)
        .option(ChannelOption.SO_SNDBUF, SOCKET_BUFFER)
        .handler(codec);
  }

  /** For a connection's pipeline. Its link hears of the failure from its streams. */
  public static ChannelHandler closeOnFailure() {
    return new ChannelInboundHandlerAdapter() {
      @Override
      public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        context.close();
      }
    };
  }

  public static void closeSoon(Channel connection) {
    if (connection.isOpen()) {
      connection.eventLoop().schedule(() -> connection.close(), LINGER.toMillis(), MILLISECONDS);
    }
  }
}
