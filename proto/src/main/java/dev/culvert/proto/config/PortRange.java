package dev.culvert.proto.config;

import dev.culvert.proto.config.source.Node;
import dev.culvert.proto.config.source.NumberRanges;
import java.util.List;

/** The ports from {@code start} to {@code end}, both included. */
public record PortRange(int start, int end) {
  public boolean contains(int port) {
    return start <= port && port <= end;
  }

  /** Reads a list of tables or, from INI and flags, text such as {@code 2000-3000,3001}. */
  static List<PortRange> readAll(Table parent, String key) {
    Value value = parent.get(key);
    if (value.node() instanceof Node.Scalar) {
      value.error(
          "must be a list of ranges, as in [{ start = 2000, end = 3000 }, { single = 22 }]");
      return List.of();
    }
    if (!(value.node() instanceof Node.Untyped)) {
      return parent.tables(key).stream().map(PortRange::read).toList();
    }
    String text = value.text();
    List<NumberRanges.Span> spans = NumberRanges.spans(text);
    if (!text.isEmpty() && (spans.isEmpty() || spans.stream().anyMatch(s -> s.last() > 65_535))) {
      value.error(NumberRanges.EXPECTED + ", up to 65535");
    }
    return spans.stream()
        .map(span -> new PortRange((int) span.first(), (int) span.last()))
        .toList();
  }

  private static PortRange read(Table table) {
    Value single = table.get("single");
    Value start = table.get("start");
    Value end = table.get("end");
    if (single.isSet()) {
      if (start.isSet() || end.isSet()) {
        single.error("cannot share an entry with start and end: give it its own");
      }
      int port = single.port(0);
      return new PortRange(port, port);
    }
    PortRange range = new PortRange(start.port(0), end.port(0));
    if (!end.isSet()) {
      end.error("is missing: an entry has start and end, or single");
    } else if (range.end < range.start) {
      end.error("is below start: swap them");
    }
    return range;
  }
}
