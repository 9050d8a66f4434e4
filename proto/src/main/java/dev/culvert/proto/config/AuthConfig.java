package dev.culvert.proto.config;

import java.util.Set;

/**
 * The {@code auth} table.
 *
 * @param token already read from its {@code tokenSource}; empty only if the settings name none
 */
public record AuthConfig(Secret token, Set<Scope> additionalScopes) {
  /** Messages besides the login that must prove the token. */
  public enum Scope {
    HEART_BEATS,
    NEW_WORK_CONNS
  }
}
