package dev.culvert.proto.wire;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.cipher.Codecs;
import dev.culvert.proto.cipher.Token;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.config.WireProtocol;
import dev.culvert.proto.net.Codec;
import dev.culvert.proto.net.Connection;
import dev.culvert.proto.wire.Message.ClientHello;
import dev.culvert.proto.wire.Message.Login;
import dev.culvert.proto.wire.Message.LoginResp;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.proto.wire.Message.NewProxyResp;
import dev.culvert.proto.wire.Message.NewWorkConn;
import dev.culvert.proto.wire.Message.Ping;
import dev.culvert.proto.wire.Message.Pong;
import dev.culvert.proto.wire.Message.ReqWorkConn;
import dev.culvert.proto.wire.Message.ServerHello;
import dev.culvert.proto.wire.Message.StartWorkConn;
import dev.culvert.proto.yamux.Mux;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Reads real exchanges with stock frp through every layer, as the relay and as the client. */
class RecordedFrpTest {
  private static final Token TOKEN = new Token(new Secret("123456"));

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "v1,                      0.70.1, V1, true,  false",
    "v1-no-mux,               0.70.1, V1, false, false",
    "v1-encrypted-compressed, 0.70.1, V1, true,  true",
    "v1-0.52.3,               0.52.3, V1, true,  false",
    "v2,                      0.70.1, V2, true,  false"
  })
  void bothEndsAreUnderstood(
      String recording, String frpc, WireProtocol protocol, boolean tcpMux, boolean layers)
      throws IOException {
    try (Replay toRelay = new Replay(recording, Mux.Role.RELAY, tcpMux);
        Replay toClient = new Replay(recording, Mux.Role.CLIENT, tcpMux)) {
      Messenger relay = Messenger.accepting(toRelay.connection(0));
      Messenger client = Messenger.opening(toClient.connection(0), protocol);
      String runId = readLogin(relay, client, protocol, frpc);
      readControl(relay, client, layers);

      Messenger relayWork = Messenger.accepting(toRelay.connection(1));
      Messenger clientWork = Messenger.opening(toClient.connection(1), protocol);
      readWorkHandshake(relayWork, clientWork, runId);
      assertThat(relayWork.protocol()).isEqualTo(protocol);
      assertThat(text(TOKEN.payload(relayWork.handOver(), layers, layers)))
          .isEqualTo("ready\n" + lines("VM"));
      assertThat(text(TOKEN.payload(clientWork.handOver(), layers, layers)))
          .isEqualTo("hello\n" + lines("user"));

      Messenger spare = Messenger.accepting(toRelay.connection(2));
      assertThat(next(spare, NewWorkConn.class).runId()).isEqualTo(runId);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"frpc", "frps"})
  void weWriteAWorkHandshakeByteForByteAsStockDoes(String sender) throws IOException {
    byte[] stock =
        Replay.reads("v1-no-mux", sender).stream()
            .filter(read -> read.socket() == 2)
            .findFirst()
            .orElseThrow()
            .bytes();
    Message message = Framing.accepting().decode(Unpooled.wrappedBuffer(stock));

    assertThat(Codecs.take(Framing.opening(WireProtocol.V1).encode(message))).isEqualTo(stock);
  }

  private static String readLogin(
      Messenger relay, Messenger client, WireProtocol protocol, String frpc) throws IOException {
    Codec relayCipher = TOKEN.cfb();
    Codec clientCipher = TOKEN.cfb();
    if (protocol == WireProtocol.V2) {
      Hellos hellos = new Hellos(next(relay, ClientHello.class), next(client, ServerHello.class));
      assertThat(hellos.error()).as("our verdict on frps's answer").isEmpty();
      assertThat(Hellos.answer(hellos.client()).error()).as("our answer to frpc").isEmpty();
      relayCipher = hellos.relayCipher(TOKEN);
      clientCipher = hellos.clientCipher(TOKEN);
    }
    Login login = next(relay, Login.class);
    assertThat(relay.protocol()).isEqualTo(protocol);
    assertThat(login)
        .extracting(Login::version, Login::os, Login::user, Login::metas, Login::poolCount)
        .containsExactly(frpc, "linux", "acme", Map.of("rack", "r1"), 1);
    assertThat(login.privilegeKey()).isEqualTo(TOKEN.proof(login.timestamp()));
    LoginResp answer = next(client, LoginResp.class);
    assertThat(answer.error()).isEmpty();
    assertThat(answer.runId()).matches("[0-9a-f]{16}");
    relay.encrypt(relayCipher);
    client.encrypt(clientCipher);
    return answer.runId();
  }

  private static void readControl(Messenger relay, Messenger client, boolean layers) {
    List<Message> requests = read(relay, Integer.MAX_VALUE);
    assertThat(requests)
        .filteredOn(message -> !(message instanceof Ping))
        .containsExactly(
            new NewProxy(
                "acme.ssh",
                "tcp",
                layers,
                layers,
                "",
                "",
                "",
                Map.of(),
                Map.of(),
                6000,
                new Secret(""),
                List.of(),
                "",
                List.of(),
                "",
                new Secret(""),
                "",
                Map.of(),
                Map.of(),
                "",
                new Secret(""),
                List.of(),
                ""));
    assertThat(requests.stream().filter(Ping.class::isInstance).map(Ping.class::cast))
        .isNotEmpty()
        .allMatch(ping -> TOKEN.isProvedBy(ping.privilegeKey(), ping.timestamp()));
    assertThat(read(client, Integer.MAX_VALUE))
        .containsOnly(new ReqWorkConn(), new NewProxyResp("acme.ssh", ":6000", ""), new Pong(""));
  }

  private static void readWorkHandshake(Messenger relay, Messenger client, String runId) {
    NewWorkConn offer = next(relay, NewWorkConn.class);
    assertThat(offer)
        .isEqualTo(new NewWorkConn(runId, TOKEN.proof(offer.timestamp()), offer.timestamp()));
    StartWorkConn start = next(client, StartWorkConn.class);
    assertThat(start.srcPort()).isPositive();
    assertThat(start)
        .isEqualTo(
            new StartWorkConn("acme.ssh", "127.0.0.1", "127.0.0.1", start.srcPort(), 6000, ""));
  }

  private static <T extends Message> T next(Messenger messenger, Class<T> type) {
    List<Message> one = read(messenger, 1);
    assertThat(one).singleElement().isInstanceOf(type);
    return type.cast(one.get(0));
  }

  private static List<Message> read(Messenger messenger, int most) {
    List<Message> messages = new ArrayList<>();
    messenger.listen(
        new Messenger.Handler() {
          @Override
          public void onMessage(Message message) {
            messages.add(message);
            if (messages.size() == most) {
              messenger.pause();
            }
          }

          @Override
          public void onEnd(Throwable failure) {
            assertThat(failure).isNull();
          }
        });
    return messages;
  }

  private static String text(Connection connection) {
    StringBuilder text = new StringBuilder();
    connection.listen(
        new Connection.Listener() {
          @Override
          public void onData(ByteBuf data) {
            text.append(data.readCharSequence(data.readableBytes(), US_ASCII));
          }

          @Override
          public void onEnd(Throwable failure) {
            assertThat(failure).isNull();
          }
        });
    return text.toString();
  }

  private static String lines(String sender) {
    return IntStream.range(0, 100)
        .mapToObj(i -> "line " + i + " from the " + sender + "\n")
        .collect(Collectors.joining());
  }
}
