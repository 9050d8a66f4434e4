package dev.culvert.proto.config;

import java.util.List;

/** Settings that loaded, and what the caller should log about them. */
public record Loaded<T>(T config, List<String> warnings) {
  public Loaded {
    warnings = List.copyOf(warnings);
  }
}
