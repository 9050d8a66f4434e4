package dev.culvert.proto.config;

import static dev.culvert.proto.config.Samples.LOADER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Files as editors and shells save them. */
class SavedFilesTest {
  private static final String SAMPLES = "dev.culvert.proto.config.Samples#names";

  @TempDir Path dir;

  @ParameterizedTest
  @MethodSource(SAMPLES)
  void anyUnicodeFormAndLineEndLoads(String name) throws IOException {
    String text = Samples.text(name);
    Loaded<?> expected = Samples.load(name, text);
    for (String form : List.of("UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE")) {
      for (String mark : List.of("", "\uFEFF")) {
        for (String end : List.of("\n", "\r\n", "\r")) {
          assertThat(load(name, mark + text.replace("\n", end), form))
              .as("%s, %d marks, line end of %d", form, mark.length(), end.length())
              .isEqualTo(expected);
        }
      }
    }
  }

  @ParameterizedTest
  @MethodSource(SAMPLES)
  void aValueInWindows1252LoadsWithAWarning(String name) throws IOException {
    String text = Samples.text(name);
    long line = 1 + text.lines().takeWhile(l -> l.matches("\\p{ASCII}*")).count();

    Loaded<?> loaded = load(name, text.replace("\n", "\r\n"), "windows-1252");

    assertThat(loaded.config()).isEqualTo(Samples.load(name, text).config());
    assertThat(loaded.warnings())
        .singleElement()
        .asString()
        .contains(name + ":" + line + ": this line is not UTF-8");
  }

  @ParameterizedTest
  @CsvSource({
    "GBK, 服务器地址",
    "Shift_JIS, 表示ソ",
    "windows-1251, Адрес сервера",
    "windows-1252, “café”…"
  })
  void aCommentInAnyCodePageLeavesTheRestAlone(String page, String comment) throws IOException {
    for (String name : List.of("client.toml", "client.yaml", "client.ini")) {
      Path file = Files.write(dir.resolve(name), ("# " + comment + "\n").getBytes(page));
      Files.writeString(file, Samples.text(name), UTF_8, StandardOpenOption.APPEND);

      assertThat(LOADER.client(file)).isEqualTo(Samples.load(name, Samples.text(name)));
    }
  }

  @ParameterizedTest
  @MethodSource(SAMPLES)
  void keysMatchInAnyCase(String name) {
    String text = Samples.text(name);
    String shouted =
        Pattern.compile("[\\w.]+(?= =|\"?:\\s)|\\[(common|proxies|transport|webServer)]")
            .matcher(text)
            .replaceAll(key -> key.group().toUpperCase(Locale.ROOT));

    assertThat(shouted).contains("TOKEN");
    assertThat(Samples.load(name, shouted)).isEqualTo(Samples.load(name, text));
  }

  @Test
  void noBreakSpacesInIniAreSpaces() {
    String text = Samples.text("client.ini");
    assertThat(ClientConfig.parse(text.replace(' ', '\u00a0'))).isEqualTo(ClientConfig.parse(text));
  }

  @Test
  void whatIsNotAConfigFileIsNamed() throws IOException {
    Path binary = Files.write(dir.resolve("frps"), new byte[] {0x7f, 'E', 'L', 'F', 0, 0});
    Path huge = Files.write(dir.resolve("huge"), new byte[(8 << 20) + 1]);

    assertThatThrownBy(() -> LOADER.relay(dir.resolve("absent")))
        .hasMessageEndingWith("absent: no such file");
    assertThatThrownBy(() -> LOADER.relay(dir)).hasMessageContaining("this is a folder");
    assertThatThrownBy(() -> LOADER.relay(binary)).hasMessageContaining("not a text file");
    assertThatThrownBy(() -> LOADER.relay(huge)).hasMessageContaining("larger than 8 MiB");
  }

  private Loaded<?> load(String name, String text, String charset) throws IOException {
    Path file = Files.write(dir.resolve(name), text.getBytes(Charset.forName(charset)));
    return name.startsWith("relay") ? LOADER.relay(file) : LOADER.client(file);
  }
}
