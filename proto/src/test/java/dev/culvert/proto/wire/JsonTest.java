package dev.culvert.proto.wire;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.culvert.proto.cipher.Codecs;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.net.Endpoints;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class JsonTest {
  private static final Sample EMPTY =
      new Sample("", new Secret(""), 0, 0, false, List.of(), Map.of(), new Inner(""));
  private static final Sample FULL =
      new Sample(
          "a", new Secret("s"), -1, 1L << 40, true, List.of("x"), Map.of("K", ""), new Inner("i"));
  private static final String FULL_JSON =
      "{'proxy_name':'a','key':'s','port':-1,'time':1099511627776,'on':true,"
          + "'list':['x'],'map':{'K':''},'inner':{'keptName':'i'}}";

  record Sample(
      String proxyName,
      Secret key,
      int port,
      long time,
      boolean on,
      List<String> list,
      Map<String, String> map,
      Inner inner) {}

  @Json.CamelCase
  record Inner(String keptName) {}

  @Test
  void everyKindOfFieldIsWrittenAndRead() throws ProtocolException {
    assertThat(Json.write(FULL)).isEqualTo(bytes(FULL_JSON));
    assertThat(read(bytes(FULL_JSON))).isEqualTo(FULL);
  }

  @Test
  void emptyFieldsAreLeftOut() {
    assertThat(Json.write(EMPTY)).isEqualTo(bytes("{}"));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "{}",
        " { } ",
        "{'proxy_name':null,'key':null,'port':null,'on':null,'list':null,'map':null,'inner':null}",
        "{'new':{'port':1,'deep':[[{'on':true}]]},'newer':1.5}"
      })
  void absentNullAndUnknownFieldsReadAsEmpty(String json) throws ProtocolException {
    assertThat(read(bytes(json))).isEqualTo(EMPTY);
  }

  @Test
  void namesMatchInAnyCaseAndTheLastOneWins() throws ProtocolException {
    assertThat(read(bytes("{'proxy_name':'a','PROXY_Name':'b'}")).proxyName()).isEqualTo("b");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "[]",
        "7",
        "{",
        "{}{}",
        "{} hunter2",
        "{'key':hunter2}",
        "{'key':'hunter2",
        "{'key':1}",
        "{'port':'1'}",
        "{'port':1.5}",
        "{'port':2147483648}",
        "{'time':9223372036854775808}",
        "{'on':1}",
        "{'list':{}}",
        "{'list':[1]}",
        "{'list':['a'",
        "{'map':[]}",
        "{'map':{'a':1}}",
        "{'inner':''}"
      })
  void malformedJsonIsRefusedWithoutBeingQuoted(String json) {
    assertThatThrownBy(() -> read(bytes(json)))
        .isInstanceOf(ProtocolException.class)
        .hasMessage("malformed JSON in Sample")
        .hasNoCause();
  }

  @Test
  void deepNestingIsRefused() {
    byte[] deep = bytes("{'new':" + "[".repeat(30_000) + "]".repeat(30_000) + "}");

    assertThatThrownBy(() -> read(deep)).isInstanceOf(ProtocolException.class);
  }

  @Test
  void onlyUtf8IsRead() {
    assertThatThrownBy(() -> read("{}".getBytes(StandardCharsets.UTF_16LE)))
        .isInstanceOf(ProtocolException.class);
  }

  /** A parser that remembered names would hold megabytes for any stranger who sent long ones. */
  @Test
  void noNameIsKeptFromOneMessageToTheNext() throws ProtocolException {
    byte[] json = bytes("{'map':{'a name':''}}");
    String first = read(json).map().keySet().iterator().next();

    assertThat(read(json).map().keySet().iterator().next()).isEqualTo(first).isNotSameAs(first);
  }

  @Test
  void onlyTheRestOfTheBufferIsReadAndItIsLeftAsItWas() throws ProtocolException {
    ByteBuffer json = ByteBuffer.wrap(bytes("..{'port':1}.."), 1, 11).slice().position(1);

    assertThat(Json.read(json, Sample.class).port()).isEqualTo(1);
    assertThat(json.position()).isEqualTo(1);
  }

  @Test
  void anyTextStaysText() throws ProtocolException {
    Random random = new Random(2);
    for (int i = 0; i < 1000; i++) {
      int[] points =
          random
              .ints(20, 0, i % 2 == 0 ? 128 : 0x20000)
              .filter(c -> c < 0xd800 || c > 0xdfff)
              .toArray();
      String text = new String(points, 0, points.length);
      Sample sample =
          new Sample(
              text,
              new Secret(text),
              random.nextInt(),
              random.nextLong(),
              true,
              List.of(text),
              Map.of(text, text),
              new Inner(text));

      assertThat(read(Json.write(sample))).isEqualTo(sample);
    }
  }

  @Test
  void damagedJsonIsRefusedOrElseCanBeWrittenAgain() throws ProtocolException {
    Random random = new Random(3);
    List<Sample> accepted = new ArrayList<>();
    for (int i = 0; i < 5000; i++) {
      try {
        accepted.add(read(Codecs.damage(random, bytes(FULL_JSON))));
      } catch (ProtocolException refused) {
        assertThat(refused).hasMessage("malformed JSON in Sample");
      }
    }
    assertThat(accepted).hasSizeBetween(1, 4000);
    for (Sample sample : accepted) {
      assertThat(read(Json.write(sample))).isEqualTo(sample);
    }
  }

  private static Sample read(byte[] json) throws ProtocolException {
    return Json.read(ByteBuffer.wrap(json), Sample.class);
  }

  private static byte[] bytes(String json) {
    return json.replace('\'', '"').getBytes(UTF_8);
  }

  @Test
  void anHttpUserOfFrpsHasAnAddressThoughNoDestinationIsSent() {
    assertThat(new Message.StartWorkConn("web", "192.0.2.1", "", 4000, 0, "").endpoints())
        .isEqualTo(Endpoints.parse("192.0.2.1", 4000, "127.0.0.1", 0))
        .isNotNull();
    assertThat(new Message.StartWorkConn("web", "", "", 0, 0, "").endpoints()).isNull();
  }
}
