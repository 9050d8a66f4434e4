package dev.culvert.proto.config.source;

/** Text that could not be made into a tree. The message is ready to print. */
public final class SourceException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  SourceException(Origin origin, String message) {
    super(origin.say(message));
  }
}
