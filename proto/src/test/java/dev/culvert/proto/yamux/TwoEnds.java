package dev.culvert.proto.yamux;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Budget;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.testing.Pipe;
import dev.culvert.testing.User;
import io.netty.channel.embedded.EmbeddedChannel;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** Two muxes, joined by a pipe that carries only when told to, under a clock that stands still. */
abstract class TwoEnds {
  final EmbeddedChannel clock = new EmbeddedChannel();
  final Budget budget = new Budget(8 << 20);
  final List<Connection> accepted = new ArrayList<>();
  Pipe near = new Pipe(clock.eventLoop());
  Pipe far = near.connect();
  Throwable failure;
  final Mux client = new Mux(near, Mux.Role.CLIENT, budget, new Mux.Listener() {});
  final Mux relay =
      new Mux(
          far,
          Mux.Role.RELAY,
          budget,
          new Mux.Listener() {
            @Override
            public void onStream(Connection stream) {
              accepted.add(stream);
            }

            @Override
            public void onEnd(Throwable cause) {
              failure = cause;
            }
          });

  @BeforeEach
  void stopTheClock() {
    clock.freezeTime();
  }

  @AfterEach
  void everythingIsGivenBack() {
    accepted.forEach(Connection::abort);
    client.close();
    relay.close();
    near.abort();
    far.abort();
    assertThat(budget.take(4 << 20)).isTrue();
    assertThat(budget.take(1)).isFalse();
  }

  static void send(Connection stream, int size) {
    stream.write(Network.ALLOCATOR.directBuffer().writeBytes(User.noise(size)));
    stream.flush();
  }

  void advance(int seconds) {
    clock.advanceTimeBy(seconds, SECONDS);
    clock.runPendingTasks();
  }

  void settle() {
    do {
      clock.runPendingTasks();
    } while (near.carry(Integer.MAX_VALUE) | far.carry(Integer.MAX_VALUE));
  }
}
