package dev.culvert.relay.login;

import dev.culvert.proto.net.Descriptors;
import java.util.LinkedHashSet;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The sockets that have yet to prove anything. When there are too many the oldest goes: a real
 * client needs a few round trips, so a crowd that only holds sockets open cannot keep it out.
 */
final class Strangers {
  static final int MOST = Math.min(2048, Descriptors.LIMIT / 4);

  /** So many may wait even when descriptors are scarce, so that logins can overlap. */
  private static final int FEWEST = 4;

  private final Set<Gate> waiting = new LinkedHashSet<>();
  private int room = MOST;

  /** Returns the one who must make room, if any. */
  synchronized @Nullable Gate add(Gate newcomer, boolean scarce) {
    if (scarce) {
      // It must last: the next newcomer gets the descriptor that this one frees, and sees no want.
      room = Math.max(FEWEST, waiting.size());
    } else if (waiting.size() < room / 2) {
      room = MOST;
    }
    waiting.add(newcomer);
    if (waiting.size() <= room) {
      return null;
    }
    Gate oldest = waiting.iterator().next();
    waiting.remove(oldest);
    return oldest;
  }

  synchronized void remove(Gate gate) {
    waiting.remove(gate);
  }
}
