package dev.culvert.relay.provider;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Network;
import io.netty.channel.EventLoopGroup;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class RefusalTest {
  @Test
  void anAnswerThatOutlivesItsLoopIsNoBug() {
    EventLoopGroup loops = Network.loops("gone", 1);
    CompletableFuture<String> answer = new CompletableFuture<>();
    CompletableFuture<Refusal> refused =
        answer
            .thenApplyAsync(String::trim, loops)
            .handle((text, failure) -> Refusal.behind(failure));

    loops.shutdownGracefully(0, 5, SECONDS).awaitUninterruptibly();
    answer.complete("late");

    assertThat(refused.join().reason()).isEqualTo("the relay is shutting down");
  }
}
