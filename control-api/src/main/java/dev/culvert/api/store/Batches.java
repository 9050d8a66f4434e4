package dev.culvert.api.store;

import java.util.List;
import java.util.stream.IntStream;

/** Cuts a list into parts that fit one statement's parameters. */
public final class Batches {
  private static final int SIZE = 1000;

  private Batches() {}

  public static <T> List<List<T>> of(List<T> all) {
    return IntStream.iterate(0, start -> start < all.size(), start -> start + SIZE)
        .mapToObj(start -> all.subList(start, Math.min(all.size(), start + SIZE)))
        .toList();
  }
}
