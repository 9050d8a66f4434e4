package dev.culvert.bench;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** What one contender made of a scenario: its figures, and those that missed their targets. */
final class Outcome {
  private final Map<String, String> figures = new LinkedHashMap<>();
  private final List<String> misses = new ArrayList<>();

  Outcome note(String label, Object figure) {
    figures.put(label, figure.toString());
    return this;
  }

  Outcome require(String label, Object figure, boolean met) {
    if (!met) {
      misses.add(label + ": " + figure);
    }
    return note(label, met ? figure : "**" + figure + "**");
  }

  Outcome requireNone(String label, long count) {
    return require(label, count, count == 0);
  }

  List<String> misses() {
    return List.copyOf(misses);
  }

  static String table(Map<String, Outcome> outcomes) {
    StringBuilder out = new StringBuilder(line("A miss is in bold", outcomes.keySet().stream()));
    out.append(line("---", outcomes.keySet().stream().map(name -> "---")));
    Set<String> labels = new LinkedHashSet<>();
    outcomes.values().forEach(outcome -> labels.addAll(outcome.figures.keySet()));
    for (String label : labels) {
      out.append(
          line(label, outcomes.values().stream().map(o -> o.figures.getOrDefault(label, ""))));
    }
    return out.toString();
  }

  private static String line(String first, Stream<String> rest) {
    return Report.line(Stream.concat(Stream.of(first), rest).toList());
  }
}
