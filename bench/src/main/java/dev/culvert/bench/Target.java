package dev.culvert.bench;

import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * What a contender must reach on each row whose label matches: a multiple of a peer's median, or
 * with no peer a figure. The row says whether that is a floor or a ceiling.
 */
record Target(String labels, String contender, double bound, String peer) {
  private static final String OURS = "culvert";
  private static final String MIXED = "culvert+frpc";
  private static final String NOBODY = "";
  private static final String ONE_STREAM = "^One stream, .*Gb/s";

  static final List<Target> ALL =
      List.of(
          new Target(ONE_STREAM, OURS, 2, Frp.STOCK),
          new Target(ONE_STREAM, OURS, 1.3, "rathole"),
          new Target(ONE_STREAM, OURS, 1, Haproxy.NAME),
          new Target("^32 streams.*Gb/s", OURS, 1.75, Frp.STOCK),
          new Target("s/GB", OURS, 0.5, Frp.STOCK),
          new Target("^New connections, ", OURS, 2, Frp.STOCK),
          new Target("^New connections that failed", OURS, 0, NOBODY),
          new Target("^HTTP requests|^UDP echoes", OURS, 1, Frp.STOCK),
          new Target("^HTTP requests|^UDP echoes", MIXED, 1, Frp.STOCK),
          new Target("^Idle round trip", OURS, 1, Frp.STOCK),
          new Target("8 downloads.*ms", OURS, 0.05, Frp.STOCK),
          new Target("uplink in use|% of line", OURS, 90, NOBODY),
          new Target("idle sessions", OURS, 0.5, Frp.STOCK),
          new Target("clients on .* ports", MIXED, 1, Frp.STOCK),
          new Target("^Relay restarts", OURS, 1, Frp.STOCK),
          new Target("^Memory at rest", OURS, 100, NOBODY),
          new Target("^Launch to ready", OURS, 1000, NOBODY),
          new Target("Gb/s|s/GB|^New connections, |^Idle round trip", MIXED, 1, Frp.STOCK));

  static String table(List<Target> targets, List<Row> rows, Results results) {
    StringBuilder out =
        new StringBuilder(Report.line(List.of("Row", "Contender", "Target", "Measured", "Met")));
    out.append(Report.line(List.of("---", "---", "---", "---", "---")));
    for (Target target : targets) {
      rows.stream()
          .filter(row -> Pattern.compile(target.labels).matcher(row.label()).find())
          .forEach(row -> out.append(target.line(row, results)));
    }
    return out.toString();
  }

  private String line(Row row, Results results) {
    boolean floor = row.kind() == Row.Kind.MORE_IS_BETTER;
    String unit = peer.equals(NOBODY) ? "" : " × " + peer;
    Optional<Double> measured = results.figure(contender, row);
    if (!peer.equals(NOBODY)) {
      measured =
          measured.flatMap(
              ours ->
                  results
                      .figure(peer, row)
                      .filter(theirs -> theirs > 0)
                      .map(theirs -> ours / theirs));
    }
    return Report.line(
        List.of(
            row.label(),
            contender,
            (floor ? "at least " : "at most ") + Report.figure(bound) + unit,
            measured.map(value -> Report.figure(value) + unit).orElse(""),
            measured
                .map(value -> (floor ? value >= bound : value <= bound) ? "yes" : "**no**")
                .orElse("**not measured**")));
  }
}
