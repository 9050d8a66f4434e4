package dev.culvert.proto.yamux;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Budget;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import dev.culvert.testing.Ear;
import dev.culvert.testing.Pipe;
import dev.culvert.testing.User;
import io.netty.channel.embedded.EmbeddedChannel;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CarrierTest {
  private final EmbeddedChannel clock = new EmbeddedChannel();
  private final Budget budget = new Budget(8 << 20);
  private final List<Connection> accepted = new ArrayList<>();
  private final List<Throwable> losses = new ArrayList<>();
  private Pipe near = new Pipe(clock.eventLoop());
  private Pipe far = near.connect();
  private Throwable failure;
  private final Mux client = new Mux(near, Mux.Role.CLIENT, budget, new Mux.Listener() {});
  private final Mux relay =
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
  void start() {
    clock.freezeTime();
    for (Mux end : List.of(client, relay)) {
      end.start(Duration.ofSeconds(30));
      end.carrier().remember(budget);
      end.carrier().survive(Duration.ofSeconds(120), losses::add);
    }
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

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 3, 4, 5, 6, 7, 8})
  void bytesArriveOnceWhereverTheSocketsAreCut(int seed) throws IOException {
    Random random = new Random(seed);
    Connection stream = client.open();
    settle();
    List<Connection> ends = List.of(stream, accepted.get(0));
    List<Ear> ears = List.of(Ear.on(ends.get(1)), Ear.on(ends.get(0)));
    List<ByteArrayOutputStream> written =
        List.of(new ByteArrayOutputStream(), new ByteArrayOutputStream());
    for (int step = 0; step < 2000; step++) {
      int side = random.nextInt(2);
      int size = 1 + random.nextInt(1 << random.nextInt(17));
      switch (random.nextInt(20)) {
        case 0 -> reconnect();
        case 1, 2, 3 -> {
          written.get(side).writeBytes(User.noise(size));
          send(ends.get(side), size);
        }
        case 4, 5 -> clock.runPendingTasks();
        default -> (side == 0 ? near : far).carry(size);
      }
    }
    settle();
    for (int side = 0; side < 2; side++) {
      assertThat(
              Arrays.mismatch(ears.get(side).bytes.toByteArray(), written.get(side).toByteArray()))
          .isEqualTo(-1);
    }
  }

  @Test
  void anIdleLinkStandsAndASilentOneIsNoticedWithinTenSeconds() {
    for (int second = 0; second < 600; second++) {
      advance(1);
      settle();
    }
    assertThat(losses).isEmpty();
    advance(10);
    assertThat(losses).hasSize(2);
    advance(119);
    assertThat(failure).isNull();
    advance(1);
    assertThat(failure).hasMessageContaining("not resumed");
  }

  @Test
  void aSaturatedLineIsNotSilence() {
    send(client.open(), 1 << 20);
    for (int second = 0; second < 60; second++) {
      advance(1);
      near.carry(100);
      far.carry(100);
    }
    assertThat(losses).isEmpty();
  }

  @Test
  void aReceiptForWhatWasNeverSentEndsItForGood() {
    far.arrive(HexFormat.of().parseHex("000400000000000100000000"));
    assertThat(failure).hasMessageContaining("acknowledged more");
    assertThat(relay.carrier().canResumeFrom(0)).isFalse();
  }

  private void reconnect() throws IOException {
    near = new Pipe(clock.eventLoop());
    far = near.connect();
    long clientHeard = client.carrier().received();
    client.carrier().resume(near, relay.carrier().received());
    relay.carrier().resume(far, clientHeard);
  }

  private static void send(Connection stream, int size) {
    stream.write(Network.ALLOCATOR.directBuffer().writeBytes(User.noise(size)));
    stream.flush();
  }

  private void advance(int seconds) {
    clock.advanceTimeBy(seconds, SECONDS);
    clock.runPendingTasks();
  }

  private void settle() {
    do {
      clock.runPendingTasks();
    } while (near.carry(Integer.MAX_VALUE) | far.carry(Integer.MAX_VALUE));
  }
}
