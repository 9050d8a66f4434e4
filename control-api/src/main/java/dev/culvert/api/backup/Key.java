package dev.culvert.api.backup;

import dev.culvert.api.Environment;
import dev.culvert.api.keys.KeyFiles;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.Credential;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** The API's secrets. Each comes from its variable, or else from its file in the data folder. */
enum Key {
  CULVERT_MASTER_KEY(KeyFiles.MASTER_KEY),
  CULVERT_ADMIN_TOKEN(KeyFiles.ADMIN_TOKEN),
  JWT_SECRET(KeyFiles.JWT_SECRET);

  final String file;

  Key(String file) {
    this.file = file;
  }

  /** The one that an API would start with. Empty if it has none. */
  Secret inEffect(Environment environment, Path folder) throws IOException {
    Secret given = environment.secret(name());
    Path kept = folder.resolve(file);
    return given.isEmpty() && Files.exists(kept) ? Credential.read(kept) : given;
  }

  /** An admin token that the operator chose is taken only from its variable. */
  String fileFor(Secret value) {
    return this == CULVERT_ADMIN_TOKEN && Credential.parse(value) == null ? "chosen-" + file : file;
  }
}
