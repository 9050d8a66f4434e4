package dev.culvert.bench;

import java.math.BigDecimal;
import java.math.MathContext;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The results as a Markdown table. */
final class Report {
  private static final String NONE = "";

  private Report() {}

  static String of(List<Row> rows, List<String> contenders, Results results) {
    List<String> compared =
        contenders.contains(Frp.STOCK)
            ? contenders.stream().filter(name -> name.startsWith("culvert")).toList()
            : List.of();
    List<String> titles = new ArrayList<>(List.of("Median (least to most)", "Better"));
    titles.addAll(contenders);
    compared.forEach(name -> titles.add(name + " / " + Frp.STOCK));

    StringBuilder out = new StringBuilder(line(titles));
    out.append(line(Collections.nCopies(titles.size(), "---")));
    for (Row row : rows) {
      String better = row.kind() == Row.Kind.MORE_IS_BETTER ? "more" : "less";
      List<String> cells = new ArrayList<>(List.of(row.label(), better));
      contenders.forEach(name -> cells.add(cell(row, name, results)));
      compared.forEach(name -> cells.add(ratio(row, name, results)));
      out.append(line(cells));
    }
    results.failures().forEach(why -> out.append("\n**FAILED:** ").append(why).append('\n'));
    return out.toString();
  }

  private static String cell(Row row, String contender, Results results) {
    Optional<Summary> summary = results.summary(contender, row);
    if (summary.isEmpty()) {
      return results.hasFailed(contender, row) ? "**failed**" : NONE;
    }
    Summary s = summary.get();
    if (row.kind() == Row.Kind.COUNT) {
      return Long.toString(Math.round(s.sum()));
    }
    return s.min() == s.max()
        ? figure(s.median())
        : figure(s.median()) + " (" + figure(s.min()) + " to " + figure(s.max()) + ")";
  }

  private static String ratio(Row row, String contender, Results results) {
    Optional<Double> ours = results.summary(contender, row).map(Summary::median);
    Optional<Double> stock = results.summary(Frp.STOCK, row).map(Summary::median);
    return row.kind() == Row.Kind.COUNT || ours.isEmpty() || stock.isEmpty() || stock.get() == 0
        ? NONE
        : String.format(Locale.ROOT, "%.2f", ours.get() / stock.get());
  }

  /** Three significant digits. */
  static String figure(double value) {
    BigDecimal rounded = BigDecimal.valueOf(value).round(new MathContext(3));
    int decimals = value == 0 ? 0 : Math.max(0, 3 - rounded.precision() + rounded.scale());
    return String.format(Locale.ROOT, "%,." + decimals + "f", rounded);
  }

  static String line(List<String> cells) {
    return "| " + String.join(" | ", cells) + " |\n";
  }
}
