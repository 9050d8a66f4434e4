package dev.culvert.api;

import dev.culvert.api.http.Caller;
import dev.culvert.api.http.Feature;
import dev.culvert.api.keys.Vault;
import dev.culvert.proto.config.Secret;
import org.jspecify.annotations.Nullable;

/** The operator who holds the admin token. Known without the database. */
final class Admin implements Feature {
  private final String hash;

  Admin(Secret token) {
    hash = Vault.hash(token);
  }

  @Override
  public @Nullable Caller identify(Secret token) {
    // Hashes are compared, so the time taken says nothing of the token.
    return Vault.hash(token).equals(hash)
        ? new Caller(Caller.Kind.OPERATOR, 0, "admin", hash)
        : null;
  }
}
