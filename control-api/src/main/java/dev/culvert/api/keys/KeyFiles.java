package dev.culvert.api.keys;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.culvert.api.store.Database;
import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.Credential;
import dev.culvert.proto.file.PrivateFiles;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.HexFormat;

/** The secrets that the operator has not given, made once and kept in the data folder. */
public record KeyFiles(Path folder) {
  public static final String ADMIN_TOKEN = "admin.token";
  public static final String MASTER_KEY = "master.key";
  public static final String JWT_SECRET = "jwt.secret";

  /** A new key is no use once the database {@code hasSealed} anything. */
  public Secret masterKey(Secret given, boolean hasSealed) throws IOException {
    Path file = folder.resolve(MASTER_KEY);
    if (!given.isEmpty()) {
      return given;
    } else if (Files.exists(file)) {
      return Credential.read(file);
    } else if (hasSealed) {
      throw new IOException(
          "the database needs its master key: restore " + file + ", or set CULVERT_MASTER_KEY");
    }
    return keep(file, new Secret(HexFormat.of().formatHex(Keys.random(32))));
  }

  /** Throws unless the master key in effect opens the CA that {@code database} already has. */
  public void proveMasterKey(Secret given, Database database, Clock clock) throws IOException {
    Authority.open(database, new Vault(masterKey(given, true)), clock);
  }

  public Secret jwtSecret(Secret given) throws IOException {
    Path file = folder.resolve(JWT_SECRET);
    if (!given.isEmpty()) {
      return given;
    } else if (!Files.exists(file)) {
      return keep(file, new Secret(HexFormat.of().formatHex(Keys.random(32))));
    }
    Secret kept = Credential.read(file);
    if (kept.reveal().length() < 32) {
      throw new IOException(file + " holds under 32 characters: remove it to get a new secret");
    }
    return kept;
  }

  public Secret adminToken(Secret given, Authority authority) throws IOException {
    if (!given.isEmpty()) {
      return given;
    }
    Path file = folder.resolve(ADMIN_TOKEN);
    Credential kept = Files.exists(file) ? Credential.parse(Credential.read(file)) : null;
    if (kept == null && Files.exists(file)) {
      throw new IOException(file + " holds no admin token: remove it to get a new one");
    }
    return kept != null && kept.fingerprint().equals(authority.fingerprint())
        ? kept.text()
        : keep(file, authority.mint(Credential.Kind.ADMIN, "admin").text());
  }

  private Secret keep(Path file, Secret secret) throws IOException {
    PrivateFiles.folder(folder);
    PrivateFiles.write(file, (secret.reveal() + "\n").getBytes(UTF_8));
    return secret;
  }
}
