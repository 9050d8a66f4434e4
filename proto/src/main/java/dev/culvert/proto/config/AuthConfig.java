package dev.culvert.proto.config;

import dev.culvert.proto.config.source.SourceException;
import dev.culvert.proto.config.source.TextFile;
import java.nio.file.Path;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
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

  static AuthConfig read(Table auth) {
    Set<Scope> scopes = EnumSet.noneOf(Scope.class);
    for (Value scope : auth.get("additionalScopes").list()) {
      String name = scope.oneOf("", List.of("HeartBeats", "NewWorkConns"));
      if (!name.isEmpty()) {
        scopes.add(name.equals("HeartBeats") ? Scope.HEART_BEATS : Scope.NEW_WORK_CONNS);
      }
    }
    return new AuthConfig(token(auth), Collections.unmodifiableSet(scopes));
  }

  private static Secret token(Table auth) {
    Value token = auth.get("token");
    Table source = auth.table("tokenSource");
    Value type = source.get("type");
    Value path = source.get("file.path");
    if (source.isEmpty()) {
      return token.secret();
    }
    if (token.isSet()) {
      token.error("and auth.tokenSource exclude each other: remove one");
    }
    if (!type.isSet()) {
      type.error("is missing: set it to \"file\"");
    } else if (type.text().equalsIgnoreCase("file")) {
      return tokenFromFile(path);
    }
    return new Secret("");
  }

  static Secret tokenFromFile(Value path) {
    Path file = path.file();
    String token = "";
    try {
      token = file == null ? "" : TextFile.read(file).text().strip();
    } catch (SourceException e) {
      path.error("cannot be read: " + e.getMessage());
    }
    if (token.isEmpty()) {
      path.error(
          file == null
              ? "is missing: name the file that holds the token"
              : "names an empty file: write the token into " + file);
    }
    return new Secret(token);
  }
}
