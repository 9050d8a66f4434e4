package dev.culvert.client.dial;

import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.Watchdog;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.netty.handler.codec.DecoderResultProvider;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** One round of a handshake on a socket that nobody reads yet. A failure closes the socket. */
final class Question<T extends DecoderResultProvider> extends SimpleChannelInboundHandler<T> {
  /** Looks at an answer, which it must not keep. */
  interface Check<T> {
    void accept(T answer) throws IOException;
  }

  private final CompletableFuture<Channel> done = new CompletableFuture<>();
  private final Check<T> check;

  private Question(Class<T> type, Check<T> check) {
    super(type);
    this.check = check;
  }

  /** The caller sends the request. Completes once the pipeline's decoder has a good answer. */
  static <T extends DecoderResultProvider> CompletableFuture<Channel> expect(
      Channel socket, Duration timeout, Class<T> type, Check<T> check) {
    Question<T> question = new Question<>(type, check);
    Watchdog deadline =
        new Watchdog(socket.eventLoop(), timeout, () -> question.fail(socket, "no answer in time"));
    deadline.start();
    question.done.whenComplete((answered, failure) -> deadline.stop());
    socket.pipeline().addLast(question);
    socket.config().setAutoRead(true);
    return question.done;
  }

  @Override
  protected void channelRead0(ChannelHandlerContext context, T answer) throws IOException {
    if (answer.decoderResult().isFailure()) {
      throw new IOException("the answer is in another protocol");
    }
    check.accept(answer);
    context.channel().config().setAutoRead(false);
    context.pipeline().remove(this);
    done.complete(context.channel());
  }

  @Override
  public void userEventTriggered(ChannelHandlerContext context, Object event) {
    if (event instanceof ChannelInputShutdownEvent) {
      channelInactive(context);
    }
  }

  @Override
  public void channelInactive(ChannelHandlerContext context) {
    fail(context.channel(), "closed without an answer");
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
    fail(context.channel(), Network.describe(cause));
  }

  private void fail(Channel socket, String reason) {
    done.completeExceptionally(new IOException(reason));
    socket.close();
  }
}
