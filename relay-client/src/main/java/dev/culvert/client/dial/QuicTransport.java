package dev.culvert.client.dial;

import static java.util.Objects.requireNonNull;

import dev.culvert.proto.net.Connection;
import dev.culvert.proto.quic.QuicStream;
import dev.culvert.proto.quic.QuicTerms;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelOption;
import io.netty.handler.codec.quic.QuicChannel;
import io.netty.handler.codec.quic.QuicClientCodecBuilder;
import io.netty.handler.codec.quic.QuicSslContext;
import io.netty.handler.codec.quic.QuicStreamType;
import io.netty.util.concurrent.Future;
import java.net.InetSocketAddress;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** One QUIC connection, made at the first dial. Each dial opens a stream of it. */
final class QuicTransport implements Transport {
  private final Way way;
  private @Nullable CompletableFuture<QuicChannel> shared;

  private QuicTransport(Way way) {
    this.way = way;
  }

  static Transport along(Way way) {
    return new QuicTransport(way);
  }

  @Override
  public CompletableFuture<Connection> dial() {
    if (shared == null) {
      shared = way.dialer().tryEach(way.host(), way.port(), way.timeout(), this::connect);
    }
    return shared.thenCompose(
        connection ->
            outcome(connection.createStream(QuicStreamType.BIDIRECTIONAL, null))
                .thenApply(QuicStream::new));
  }

  @Override
  public void hangUp() {
    if (shared != null) {
      shared.thenAccept(QuicTerms::closeSoon);
    }
  }

  private CompletableFuture<QuicChannel> connect(InetSocketAddress relay, long timeoutMillis) {
    QuicSslContext tls = (QuicSslContext) requireNonNull(way.tls());
    ChannelHandler codec =
        QuicTerms.apply(new QuicClientCodecBuilder(), way.config().dial().quic())
            .sslEngineProvider(peer -> tls.newEngine(peer.alloc(), way.serverName(), way.port()))
            .build();
    ChannelFuture bound =
        QuicTerms.socket(way.dialer().loop(), codec).bind(new InetSocketAddress(way.from(), 0));
    Channel socket = bound.channel();
    return outcome(bound)
        .thenCompose(
            ready ->
                outcome(
                    QuicChannel.newBootstrap(socket)
                        .option(
                            ChannelOption.CONNECT_TIMEOUT_MILLIS,
                            (int) Math.min(timeoutMillis, Integer.MAX_VALUE))
                        .handler(QuicTerms.closeOnFailure())
                        .remoteAddress(relay)
                        .connect()))
        .whenComplete(
            (connection, failure) -> {
              if (failure == null) {
                connection.closeFuture().addListener(closed -> closeLater(socket));
              } else {
                closeLater(socket);
              }
            });
  }

  /** Not from inside the codec, which is still at work on the connection. */
  private void closeLater(Channel socket) {
    way.dialer().loop().execute(socket::close);
  }

  private static <T> CompletableFuture<T> outcome(Future<T> step) {
    CompletableFuture<T> outcome = new CompletableFuture<>();
    step.addListener(
        done -> {
          if (done.isSuccess()) {
            outcome.complete(step.getNow());
          } else {
            outcome.completeExceptionally(done.cause());
          }
        });
    return outcome;
  }
}
