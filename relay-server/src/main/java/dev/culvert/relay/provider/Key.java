package dev.culvert.relay.provider;

import dev.culvert.proto.cipher.Token;

/** A link token, good until {@code expiresAt} in epoch milliseconds, or for ever if that is 0. */
public record Key(Token token, long expiresAt) {
  boolean isExpired() {
    return expiresAt != 0 && System.currentTimeMillis() >= expiresAt;
  }
}
