package dev.culvert.proto.config;

import static dev.culvert.proto.config.Samples.lines;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;

import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvFileSource;

/** Each row of the tables is a file, and the place and words of the one message that it earns. */
class MistakesTest {
  @ParameterizedTest(name = "{1}")
  @CsvFileSource(resources = "/config/errors.txt", delimiterString = " | ", quoteCharacter = '~')
  void anErrorGivesPlaceCauseAndFix(String place, String text, String words) {
    assertThatExceptionOfType(ConfigException.class)
        .isThrownBy(() -> Samples.load(place.split(":", 2)[0], lines(text)))
        .withNoCause()
        .satisfies(e -> check(e.getMessage(), place, words));
  }

  @ParameterizedTest(name = "{1}")
  @CsvFileSource(resources = "/config/warnings.txt", delimiterString = " | ", quoteCharacter = '~')
  void aWarningLetsTheFileLoad(String place, String text, String words) {
    assertThat(Samples.load(place.split(":", 2)[0], lines(text)).warnings())
        .singleElement()
        .satisfies(warning -> check(warning, place, words));
  }

  @Test
  void oneRunShowsTheFirstTenMistakesInOrder() {
    StringBuilder text = new StringBuilder("nonsense = 1\nbindPort = true\n");
    "abcdefghij".chars().forEach(c -> text.append((char) c).append(" = 1\n"));

    assertThatExceptionOfType(ConfigException.class)
        .isThrownBy(() -> RelayConfig.parse(text.toString()))
        .satisfies(
            e ->
                assertThat(e.getMessage())
                    .startsWith("config:1: unknown key")
                    .contains("\nconfig:2: bindPort")
                    .endsWith("\nand 2 more")
                    .hasLineCount(11));
  }

  @Test
  void withoutStrictModeOnlyUnknownKeysBecomeWarnings() {
    ConfigLoader lenient = new ConfigLoader(Map.of(), false);

    assertThat(lenient.relay("relay", "bindProt = 1").warnings())
        .containsExactly("relay:1: unknown key bindProt: did you mean bindPort?");
    assertThatExceptionOfType(ConfigException.class)
        .isThrownBy(() -> lenient.relay("relay", "quicBindPort = 70000"));
  }

  @Test
  void aProxyInTheEnvironmentIsFollowed() {
    ConfigLoader loader =
        new ConfigLoader(Map.of("http_proxy", "http://u:s3cr3t@proxy.example"), true);

    assertThat(loader.client("client", "user = 'a'").config().dial().proxyURL())
        .isEqualTo(new ProxyUrl("http", "proxy.example", 80, "u", new Secret("s3cr3t")));
  }

  private static void check(String message, String place, String words) {
    assertThat(message)
        .startsWith(place + ": ")
        .containsSubsequence(words.split(" … ", -1))
        .doesNotContain(Samples.SECRET)
        .hasLineCount(1);
  }
}
