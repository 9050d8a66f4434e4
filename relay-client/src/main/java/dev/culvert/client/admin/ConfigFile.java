package dev.culvert.client.admin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.config.ClientFile;
import dev.culvert.proto.config.ConfigLoader;
import dev.culvert.proto.config.Definitions;
import dev.culvert.proto.config.Loaded;
import dev.culvert.proto.file.PrivateFiles;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** The file that a client runs from, as it was last applied. Any thread may call it. */
public final class ConfigFile {
  private final Path path;
  private final Consumer<ClientConfig> client;
  private final Reloader reloader;
  private ClientFile applied;
  private ClientFile lastRead;

  /** {@code loaders} gives a strict loader, or a lenient one. */
  public ConfigFile(
      Path path,
      ClientFile atStart,
      Function<Boolean, ConfigLoader> loaders,
      Consumer<ClientConfig> client) {
    this.path = path;
    this.client = client;
    applied = atStart;
    lastRead = atStart;
    reloader = new Reloader(path, strict -> read(loaders.apply(strict)), client);
  }

  /** Applies the file, its includes and its store, or returns what is wrong with them. */
  public synchronized Optional<String> reload(boolean strict) {
    Optional<String> mistake = reloader.reload(strict);
    if (mistake.isEmpty()) {
      applied = lastRead;
    }
    return mistake;
  }

  Path path() {
    return path;
  }

  synchronized ClientFile applied() {
    return applied;
  }

  /** Checks the changed store, saves it and applies it. If it throws, nothing has changed. */
  synchronized void changeStore(UnaryOperator<Definitions> change) throws IOException {
    ClientFile next = applied.storing(change.apply(applied.stored()));
    PrivateFiles.write(requireNonNull(next.storePath()), next.stored().json().getBytes(UTF_8));
    applied = next;
    client.accept(next.loaded().config());
  }

  private Loaded<ClientConfig> read(ConfigLoader loader) {
    lastRead = loader.clientFile(path);
    return lastRead.loaded();
  }
}
