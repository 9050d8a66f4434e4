package dev.culvert.proto.config.source;

import java.util.List;

/** A value of any format. It may hold a secret, so never print one. */
public sealed interface Node {
  /** The key is there, and says nothing: {@code null} in JSON and YAML. */
  record Nothing() implements Node {}

  /** A String, Long, Double or Boolean; or something that no key takes, such as a date. */
  record Scalar(Object value) implements Node {}

  /** Text from INI or a flag, where the key decides whether it is a number, a switch or a list. */
  record Untyped(String text) implements Node {}

  /** A list. Its entries have no keys. */
  record Items(List<Entry> entries) implements Node {}

  /** A table, in the order of the file. A key may repeat. */
  record Fields(List<Entry> entries) implements Node {}

  /**
   * A value in its place.
   *
   * @param alias what the author called it, if that is not its path in the tree; or ""
   */
  record Entry(String key, Node value, Origin origin, String alias) {
    public Entry(String key, Node value, Origin origin) {
      this(key, value, origin, "");
    }
  }
}
