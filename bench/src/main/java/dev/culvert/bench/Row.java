package dev.culvert.bench;

/** One line of the table. */
record Row(String label, Kind kind) {
  enum Kind {
    MORE_IS_BETTER,
    LESS_IS_BETTER,
    /** Summed over the rounds, since a median would hide a bad one. */
    COUNT
  }

  static Row more(String label) {
    return new Row(label, Kind.MORE_IS_BETTER);
  }

  static Row less(String label) {
    return new Row(label, Kind.LESS_IS_BETTER);
  }

  static Row count(String label) {
    return new Row(label, Kind.COUNT);
  }
}
