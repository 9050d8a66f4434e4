package dev.culvert.proto.control;

import java.util.List;

/**
 * Counts that a relay has not reported before. It repeats a batch until that is acknowledged, and
 * the control API stores one only if its {@code sequence} is the highest yet of its {@code stream}.
 *
 * @param stream random, and new with each relay process
 * @param sequence from 1
 */
public record Usage(String stream, long sequence, List<Count> counts) {
  public static final int MOST_COUNTS = 2000;

  /**
   * Payload only. The tunnel or the provider may since have been deleted.
   *
   * @param tunnel 0 for what belongs to no tunnel
   * @param day UTC, as {@code 2026-01-31}
   * @param bytesIn from users to the VM
   * @param bytesOut from the VM to users
   */
  public record Count(
      long provider,
      long tunnel,
      String day,
      long bytesIn,
      long bytesOut,
      long connections,
      long errors) {}
}
