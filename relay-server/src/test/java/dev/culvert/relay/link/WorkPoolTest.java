package dev.culvert.relay.link;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.wire.Messenger;
import dev.culvert.testing.Pipe;
import io.netty.channel.embedded.EmbeddedChannel;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class WorkPoolTest {
  private final EmbeddedChannel clock = new EmbeddedChannel();
  private final List<String> outcomes = new ArrayList<>();
  private int asked;
  private final WorkPool pool =
      new WorkPool(clock.eventLoop(), 1, Duration.ofSeconds(10), () -> asked++);
  private final WorkPool.Taker user =
      new WorkPool.Taker() {
        @Override
        public void onWork(Messenger work) {
          outcomes.add("served");
        }

        @Override
        public void onNoWork(String reason) {
          outcomes.add(reason);
        }
      };

  @Test
  void makesUpForALostRequest() {
    pool.fill();
    asked = 0;
    pool.take(user);
    answer();
    pool.take(user);
    assertThat(outcomes).as("the second user did not wait").containsExactly("served", "served");
  }

  @Test
  void aUserWaitsOnlySoLong() {
    clock.freezeTime();
    pool.take(user);
    clock.advanceTimeBy(10, SECONDS);
    clock.runPendingTasks();
    assertThat(outcomes).containsExactly("timeout trying to get work connection");
  }

  private void answer() {
    for (; asked > 0; asked--) {
      pool.add(Messenger.accepting(new Pipe(clock.eventLoop())));
    }
  }
}
