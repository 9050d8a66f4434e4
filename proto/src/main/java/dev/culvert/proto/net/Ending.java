package dev.culvert.proto.net;

/** A routine reason for a connection to break. It has no stack trace, so it can be a constant. */
@SuppressWarnings("StaticAssignmentOfThrowable")
public final class Ending extends Exception {
  private static final long serialVersionUID = 1;

  public static final Ending CLOSED = new Ending("connection closed");

  public Ending(String reason) {
    super(reason, null, false, false);
  }
}
