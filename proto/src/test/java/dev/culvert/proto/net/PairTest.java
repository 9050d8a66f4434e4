package dev.culvert.proto.net;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Ear;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.User;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoopGroup;
import java.util.Arrays;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class PairTest {
  private final EventLoopGroup loops = Network.loops("test", 2);

  @AfterEach
  void stop() {
    loops.shutdownGracefully(0, 5, SECONDS).syncUninterruptibly();
  }

  @Test
  void aChannelOnAnotherLoopEchoesEverything() throws Exception {
    Pair pair = Pair.between(loops.next(), loops.next());
    byte[] sent = User.noise(3_000_000);
    pair.second()
        .loop()
        .execute(
            () -> {
              ConnectionChannel channel = new ConnectionChannel(pair.second());
              channel
                  .pipeline()
                  .addLast(
                      new ChannelInboundHandlerAdapter() {
                        @Override
                        public void channelRead(ChannelHandlerContext context, Object data) {
                          context.writeAndFlush(data);
                          context.channel().config().setAutoRead(context.channel().isWritable());
                        }

                        @Override
                        public void channelWritabilityChanged(ChannelHandlerContext context) {
                          context.channel().config().setAutoRead(context.channel().isWritable());
                        }
                      });
              channel.start();
            });
    Connection near = pair.first();
    Ear ear =
        near.loop()
            .submit(
                () -> {
                  for (int at = 0; at < sent.length; at += 10_000) {
                    near.write(Network.ALLOCATOR.directBuffer().writeBytes(sent, at, 10_000));
                  }
                  near.flush();
                  assertThat(near.writable()).isFalse();
                  return Ear.on(near);
                })
            .get();
    Eventually.holds(
        () -> assertThat(Arrays.mismatch(ear.bytes.toByteArray(), sent)).isEqualTo(-1));
    near.loop().submit(near::finish).get();
    Eventually.holds(() -> assertThat(near.loop().submit(() -> ear.ended).get()).isTrue());
  }
}
