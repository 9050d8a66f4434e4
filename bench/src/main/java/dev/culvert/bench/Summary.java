package dev.culvert.bench;

import java.util.Arrays;
import java.util.List;

/** What the table says of a cell's samples. With so few, the honest spread is the whole range. */
record Summary(double median, double min, double max, double sum) {
  static Summary of(List<Double> samples) {
    double[] sorted = samples.stream().mapToDouble(Double::doubleValue).sorted().toArray();
    int last = sorted.length - 1;
    double median = (sorted[last / 2] + sorted[(last + 1) / 2]) / 2;
    return new Summary(median, sorted[0], sorted[last], Arrays.stream(sorted).sum());
  }
}
