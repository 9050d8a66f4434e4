package dev.culvert.proto.config;

/** Text that must not reach a log or a message. Every use of it is a call to {@link #reveal}. */
public record Secret(String reveal) {
  public boolean isEmpty() {
    return reveal.isEmpty();
  }

  @Override
  public String toString() {
    return isEmpty() ? "(none)" : "(hidden)";
  }
}
