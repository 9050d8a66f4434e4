package dev.culvert.proto.config;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;

import dev.culvert.proto.wire.Json;
import dev.culvert.proto.wire.Message.NewProxy;
import org.junit.jupiter.api.Test;

class MessageSizesTest {
  private static final String V2 = "transport.wireProtocol = 'v2'\n";
  private static final String PROXY =
      "user = 'me'\n[[proxies]]\nname = 'ssh'\ntype = 'tcp'\nlocalPort = 22\n";

  @Test
  void aLoginMustFitTheWireProtocol() {
    assertThat(ClientConfig.parse(metadata(9_500)).metadatas()).hasSize(1);
    assertRefused(metadata(10_240), "config:1: metadatas is too large", "10240", "\"v2\"");
    assertRefused("clientID = '" + "x".repeat(10_240) + "'", "config:1: clientID is too large");
    assertThat(ClientConfig.parse(V2 + metadata(10_240)).metadatas()).hasSize(1);
    assertRefused(V2 + metadata(65_536), "config:2: metadatas is too large", "65536");
  }

  @Test
  void aProxyMayFillAMessageToTheLastByte() {
    ProxyConfig small = ClientConfig.parse(PROXY + metadata(1)).proxies().get(0);
    int room = 1 + 10_240 - Json.write(NewProxy.of("me.ssh", small)).length;

    assertThat(ClientConfig.parse(PROXY + metadata(room)).proxies()).hasSize(1);
    assertRefused(PROXY + metadata(room + 1), "config:2: proxy ssh", "metadatas", "10241 bytes");
    assertThat(ClientConfig.parse(V2 + PROXY + metadata(room + 1)).proxies()).hasSize(1);
    assertThat(ClientConfig.parse(PROXY + "enabled = false\n" + metadata(room + 1)).proxies())
        .isEmpty();
  }

  private static String metadata(int length) {
    return "metadatas.note = '" + "x".repeat(length) + "'\n";
  }

  private static void assertRefused(String text, String... words) {
    assertThatExceptionOfType(ConfigException.class)
        .isThrownBy(() -> ClientConfig.parse(text))
        .withMessageContainingAll(words)
        .withMessageNotContaining("xxx");
  }
}
