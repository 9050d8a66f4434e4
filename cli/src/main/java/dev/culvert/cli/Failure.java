package dev.culvert.cli;

/** Ends a command for a reason that the user can act on. Only its message is printed. */
public final class Failure extends RuntimeException {
  private static final long serialVersionUID = 1L;

  public Failure(String message) {
    super(message);
  }

  /** Refuses, by name, something that frp has and Culvert lacks. */
  static Failure unsupported(String what, String instead) {
    return new Failure("Culvert does not support " + what + " yet: " + instead);
  }
}
