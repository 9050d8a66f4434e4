package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Something that every contender is put through, and the rows of the table that it fills. */
interface Work {
  /** Its name in {@code --rows}. */
  String name();

  List<Row> rows();

  /** Slow work takes no warm-up, and only one round. */
  default boolean isSlow() {
    return false;
  }

  /** Takes one sample for each row that applies to this entrant. */
  Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException;
}
