package dev.culvert.cli;

import java.io.PrintWriter;
import java.util.List;

/** Prints aligned columns. Cells are escaped, since they hold other people's text. */
public final class Columns {
  private static final int GAP = 2;

  private Columns() {}

  /** All rows have the same length. */
  public static void print(List<List<String>> rows, PrintWriter out) {
    List<List<String>> escaped =
        rows.stream().map(row -> row.stream().map(LogLine::escape).toList()).toList();
    int[] widths = new int[rows.isEmpty() ? 0 : rows.get(0).size()];
    for (List<String> row : escaped) {
      for (int column = 0; column < widths.length; column++) {
        widths[column] = Math.max(widths[column], row.get(column).length() + GAP);
      }
    }
    for (List<String> row : escaped) {
      StringBuilder line = new StringBuilder();
      for (int column = 0; column < widths.length; column++) {
        String cell = row.get(column);
        line.append(cell).append(" ".repeat(widths[column] - cell.length()));
      }
      out.println(line.toString().stripTrailing());
    }
  }
}
