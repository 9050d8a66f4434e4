package dev.culvert.proto.config;

/** A mistake in the settings. The message is ready to print, and quotes no secret. */
public final class ConfigException extends RuntimeException {
  private static final long serialVersionUID = 1L;

  public ConfigException(String message) {
    super(message);
  }
}
