package dev.culvert.bench;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** The samples of a run. One failure voids a cell: the rounds that went well are no fair sample. */
final class Results {
  private record Cell(String contender, Row row) {}

  private final Map<Cell, List<Double>> samples = new HashMap<>();
  private final Set<Cell> failed = new HashSet<>();
  private final List<String> failures = new ArrayList<>();

  void add(String contender, Map<Row, Double> round) {
    round.forEach(
        (row, sample) ->
            samples.computeIfAbsent(new Cell(contender, row), c -> new ArrayList<>()).add(sample));
  }

  void fail(String contender, List<Row> rows, String failure) {
    rows.forEach(row -> failed.add(new Cell(contender, row)));
    failures.add(failure);
  }

  boolean hasFailed(String contender, Row row) {
    return failed.contains(new Cell(contender, row));
  }

  Optional<Summary> summary(String contender, Row row) {
    return hasFailed(contender, row)
        ? Optional.empty()
        : Optional.ofNullable(samples.get(new Cell(contender, row))).map(Summary::of);
  }

  /** What a cell comes to: its median, or the total of a count. */
  Optional<Double> figure(String contender, Row row) {
    return summary(contender, row).map(s -> row.kind() == Row.Kind.COUNT ? s.sum() : s.median());
  }

  List<String> failures() {
    return List.copyOf(failures);
  }
}
