package dev.culvert.proto.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.culvert.proto.config.source.Node;
import dev.culvert.proto.config.source.Source;
import dev.culvert.proto.config.source.SourceException;
import dev.culvert.proto.wire.Json;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Proxies and visitors as they were written, in plain maps and lists: what the store holds and the
 * admin API shows. They may hold secrets.
 */
public final class Definitions {
  /** The two lists of a client's file. */
  public enum Kind {
    PROXY("proxy", "proxies"),
    VISITOR("visitor", "visitors");

    public final String one;
    public final String many;

    Kind(String one, String many) {
      this.one = one;
      this.many = many;
    }
  }

  /** INI has only text, so the key tells what was meant. */
  private static final Pattern NOT_TEXT = Pattern.compile("(?i).*(Port|Seconds|Failed)|use[EC].*");

  private final Map<Kind, Map<String, Map<String, Object>>> byKind = new EnumMap<>(Kind.class);

  private Definitions(Function<Kind, Map<String, Map<String, Object>>> lists) {
    for (Kind kind : Kind.values()) {
      byKind.put(kind, lists.apply(kind));
    }
  }

  static Definitions in(Node.Fields tree) {
    return new Definitions(
        kind -> {
          Map<String, Map<String, Object>> byName = new TreeMap<>();
          for (Node.Entry item : ClientFile.items(tree, kind)) {
            if (item.value() instanceof Node.Fields fields) {
              byName.put(ClientFile.nameOf(item), plain(fields));
            }
          }
          return byName;
        });
  }

  /** Reads a JSON object, or throws {@link ConfigException}. */
  public static Map<String, Object> parse(String sourceName, String json) {
    try {
      return plain(Source.json(sourceName, json).root());
    } catch (SourceException e) {
      throw new ConfigException(String.valueOf(e.getMessage()));
    }
  }

  /** Sorted by name. */
  public List<Map<String, Object>> all(Kind kind) {
    return List.copyOf(of(kind).values());
  }

  public @Nullable Map<String, Object> find(Kind kind, String name) {
    return of(kind).get(name);
  }

  /** A copy with one definition set or, given null, removed. */
  public Definitions with(Kind kind, String name, @Nullable Map<String, Object> definition) {
    Map<String, Map<String, Object>> changed = new TreeMap<>(of(kind));
    if (definition == null) {
      changed.remove(name);
    } else {
      changed.put(name, definition);
    }
    return new Definitions(each -> each == kind ? changed : of(each));
  }

  /** In the form of frpc's store. */
  public String json() {
    Map<String, Object> lists = new TreeMap<>();
    byKind.keySet().forEach(kind -> lists.put(kind.many, all(kind)));
    return new String(Json.write(lists), UTF_8);
  }

  private Map<String, Map<String, Object>> of(Kind kind) {
    return requireNonNull(byKind.get(kind));
  }

  private static Map<String, Object> plain(Node.Fields fields) {
    Map<String, Object> map = new LinkedHashMap<>();
    for (Node.Entry entry : fields.entries()) {
      if (!(entry.value() instanceof Node.Nothing)) {
        map.put(entry.key(), plain(entry));
      }
    }
    return map;
  }

  private static Object plain(Node.Entry entry) {
    Node node = entry.value();
    if (node instanceof Node.Fields fields) {
      return plain(fields);
    } else if (node instanceof Node.Items items) {
      return items.entries().stream().map(item -> plain(item)).toList();
    } else if (node instanceof Node.Scalar scalar) {
      Object value = scalar.value();
      boolean whole = value instanceof Number n && n.doubleValue() == Math.rint(n.doubleValue());
      return whole || value instanceof Boolean ? value : value.toString();
    }
    String text = node instanceof Node.Untyped untyped ? untyped.text() : "";
    if (!NOT_TEXT.matcher(entry.key()).matches()) {
      return text;
    }
    return text.matches("-?\\d{1,9}")
        ? (Object) Integer.valueOf(text)
        : text.matches("true|false") ? (Object) Boolean.valueOf(text) : text;
  }
}
