package dev.culvert.api.testing;

import java.util.Map;
import java.util.UUID;

/** The databases that the control API runs on. */
public enum Engine {
  SQLITE,
  POSTGRES;

  /** The variables of a control API with a new, empty database. */
  public Map<String, String> newEnvironment() {
    return this == SQLITE ? Map.of() : environmentOf(Postgres.shared());
  }

  public static Map<String, String> environmentOf(Postgres server) {
    return Map.of(
        "DATABASE_URL", server.newDatabase(),
        "CULVERT_ADMIN_TOKEN", UUID.randomUUID().toString(),
        "JWT_SECRET", UUID.randomUUID().toString(),
        "CULVERT_MASTER_KEY", UUID.randomUUID().toString());
  }
}
