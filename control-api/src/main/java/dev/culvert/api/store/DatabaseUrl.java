package dev.culvert.api.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.culvert.proto.config.Secret;
import dev.culvert.proto.file.PrivateFiles;
import java.io.IOException;
import java.net.URLDecoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Where the database is. Its password is kept out of the URL, which libraries log. */
public record DatabaseUrl(String jdbc, Map<String, String> properties) {
  public static final String SQLITE_FILE = "culvert.db";

  private static final Pattern POSTGRES =
      Pattern.compile(
          "(?:postgres|postgresql|jdbc:postgresql)://(?:([^:@/]*)(?::([^/]*))?@)?"
              + "([\\w.,:\\[\\]-]+)(/[^?@]*)?(?:\\?(.*))?");
  private static final Map<String, String> LIBPQ_NAMES =
      Map.of("connect_timeout", "connectTimeout", "application_name", "ApplicationName");

  public static DatabaseUrl sqliteIn(Path folder) throws IOException {
    Path file = PrivateFiles.folder(folder).resolve(SQLITE_FILE);
    if (!Files.exists(file)) {
      PrivateFiles.write(file, new byte[0]); // SQLite gives its journals this file's mode
    }
    return new DatabaseUrl("jdbc:sqlite:" + file.toUri(), Map.of());
  }

  public static DatabaseUrl parse(Secret url) throws IOException {
    if (url.reveal().startsWith("jdbc:sqlite:")) {
      return new DatabaseUrl(url.reveal(), Map.of());
    }
    Matcher parts = POSTGRES.matcher(url.reveal());
    if (!parts.matches()) {
      throw new IOException(
          "DATABASE_URL must look like postgres://user:password@host:5432/name?sslmode=require");
    }
    Map<String, String> properties = new HashMap<>();
    if (parts.group(1) != null) {
      properties.put("user", decode(parts.group(1)));
    }
    if (parts.group(2) != null) {
      properties.put("password", decode(parts.group(2)));
    }
    for (String pair : requireNonNullElse(parts.group(5), "").split("&", -1)) {
      String[] sides = pair.split("=", 2);
      if (!pair.isEmpty()) {
        properties.put(
            LIBPQ_NAMES.getOrDefault(sides[0], sides[0]),
            sides.length == 2 ? decode(sides[1]) : "");
      }
    }
    String name = requireNonNullElse(parts.group(4), "/");
    return new DatabaseUrl("jdbc:postgresql://" + parts.group(3) + name, Map.copyOf(properties));
  }

  public boolean isSqlite() {
    return jdbc.startsWith("jdbc:sqlite:");
  }

  private static String decode(String text) throws IOException {
    try {
      return URLDecoder.decode(text.replace("+", "%2B"), UTF_8);
    } catch (IllegalArgumentException quotesThePassword) {
      throw new IOException("DATABASE_URL holds a stray %: write it as %25");
    }
  }

  @Override
  public String toString() {
    return jdbc;
  }
}
