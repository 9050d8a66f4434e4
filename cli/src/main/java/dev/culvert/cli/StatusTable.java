package dev.culvert.cli;

import dev.culvert.client.admin.StatusRow;
import java.io.PrintWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Stream;

/** Prints proxies as {@code frpc status} does: one table for each type. */
final class StatusTable {
  private static final List<String> HEADINGS =
      List.of("Name", "Status", "LocalAddr", "Plugin", "RemoteAddr", "Error");
  private static final int GAP = 2;

  private StatusTable() {}

  static void print(Map<String, List<StatusRow>> byType, PrintWriter out) {
    out.println("Proxy Status...");
    out.println();
    byType.forEach(
        (type, proxies) -> {
          out.println(type.toUpperCase(Locale.ROOT));
          List<List<String>> rows = new ArrayList<>(List.of(HEADINGS));
          proxies.forEach(proxy -> rows.add(cells(proxy)));
          printAligned(rows, out);
          out.println();
        });
  }

  /** Escaped, since the error is the relay's text. */
  private static List<String> cells(StatusRow row) {
    return Stream.of(
            row.name(), row.status(), row.localAddr(), row.plugin(), row.remoteAddr(), row.err())
        .map(cell -> cell == null ? "" : LogLine.escape(cell))
        .toList();
  }

  private static void printAligned(List<List<String>> rows, PrintWriter out) {
    int[] widths = new int[HEADINGS.size()];
    for (List<String> row : rows) {
      for (int column = 0; column < widths.length; column++) {
        widths[column] = Math.max(widths[column], row.get(column).length() + GAP);
      }
    }
    for (List<String> row : rows) {
      StringBuilder line = new StringBuilder();
      for (int column = 0; column < widths.length; column++) {
        String cell = row.get(column);
        line.append(cell).append(" ".repeat(widths[column] - cell.length()));
      }
      out.println(line.toString().stripTrailing());
    }
  }
}
