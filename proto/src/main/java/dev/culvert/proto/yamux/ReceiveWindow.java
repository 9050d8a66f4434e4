package dev.culvert.proto.yamux;

/**
 * How much the peer may send on one stream. The window starts at yamux's 256 KiB, and doubles out
 * of a {@link Budget} each time a whole window has passed with no backlog.
 */
final class ReceiveWindow {
  private static final int LARGEST = 8 << 20;

  private final Budget budget;
  private int size = Frame.INITIAL_WINDOW;
  private int credit = Frame.INITIAL_WINDOW; // what the peer may still send
  private int drained; // since the last backlog or growth

  ReceiveWindow(Budget budget) {
    this.budget = budget;
  }

  boolean allows(int bytes) {
    return bytes <= credit;
  }

  void spend(int bytes) {
    credit -= bytes;
  }

  /**
   * Returns the credit to announce now, or 0 while it is too little to be worth a frame.
   *
   * @param held bytes that have arrived and are not yet consumed
   */
  int grant(int held) {
    int grant = size - credit - held;
    if (held > 0) {
      drained = 0;
    }
    if (grant < size / 4) {
      return 0;
    }
    drained = Math.min(drained + grant, size);
    if (drained == size && size < LARGEST && budget.take(size)) {
      grant += size;
      size *= 2;
      drained = 0;
    }
    credit += grant;
    return grant;
  }

  /** Returns all growth to the budget. The window is not used again. */
  void release() {
    budget.giveBack(size - Frame.INITIAL_WINDOW);
    size = Frame.INITIAL_WINDOW;
  }
}
