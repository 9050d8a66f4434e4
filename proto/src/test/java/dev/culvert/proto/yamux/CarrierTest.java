package dev.culvert.proto.yamux;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Connection;
import dev.culvert.testing.Ear;
import dev.culvert.testing.Pipe;
import dev.culvert.testing.User;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class CarrierTest extends TwoEnds {
  private final List<Throwable> losses = new ArrayList<>();

  @BeforeEach
  void start() {
    for (Mux end : List.of(client, relay)) {
      end.start(Duration.ofSeconds(30));
      end.carrier().remember(budget);
      end.carrier().survive(Duration.ofSeconds(120), losses::add);
    }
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
}
