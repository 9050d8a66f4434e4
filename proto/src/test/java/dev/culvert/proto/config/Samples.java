package dev.culvert.proto.config;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;

/** The same relay and the same client in each format, and short ways to load settings. */
final class Samples {
  /** Part of every secret in these tests. */
  static final String SECRET = "s3cr3t";

  static final Map<String, String> ENV =
      Map.of("TOKEN", "Zq7-s3cr3t-9Xk", "PORT", "7001", "PORTS", "6000-6001", "BLANK", "");
  static final ConfigLoader LOADER = new ConfigLoader(ENV, true);

  private Samples() {}

  static List<String> names() {
    return List.of(
        "relay.toml",
        "relay.yaml",
        "relay.json",
        "relay.ini",
        "client.toml",
        "client.yaml",
        "client.json",
        "client.ini");
  }

  static String text(String name) {
    try (InputStream in = Samples.class.getResourceAsStream("/config/" + name)) {
      return new String(in.readAllBytes(), StandardCharsets.UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Loads text for the end that the name starts with. */
  static Loaded<?> load(String name, String text) {
    return name.startsWith("relay") ? LOADER.relay(name, text) : LOADER.client(name, text);
  }

  /** A table's cell holds a file on one line, with ¶ for each line break. */
  static String lines(String cell) {
    return cell.replace('¶', '\n');
  }
}
