package dev.culvert.api.usage;

import dev.culvert.proto.control.Usage;
import java.util.List;

/** The four things that are counted. */
record Totals(long bytesIn, long bytesOut, long connections, long errors) {
  static final Totals NONE = new Totals(0, 0, 0, 0);

  /** Where one day's count stops, so that no report can make ten years' sum overflow. */
  static final long MOST = 1L << 51;

  static Totals of(Usage.Count count) {
    return new Totals(count.bytesIn(), count.bytesOut(), count.connections(), count.errors());
  }

  List<Long> values() {
    return List.of(bytesIn, bytesOut, connections, errors);
  }

  Totals plus(Totals other) {
    return new Totals(
        bytesIn + other.bytesIn,
        bytesOut + other.bytesOut,
        connections + other.connections,
        errors + other.errors);
  }
}
