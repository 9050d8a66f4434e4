package dev.culvert.relay.control;

import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.control.ApiException;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.Usage;
import dev.culvert.proto.file.PrivateFiles;
import dev.culvert.proto.wire.Json;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One process's undelivered usage, on disk. A batch is saved with its number before it is first
 * sent, and never changes after that, so however often it is sent it counts once. A lock tells the
 * spool of a live process from one that is there to be adopted.
 */
final class Spool implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(Spool.class);

  /** The file: the latest batch, empty once it is acknowledged, and what waits for the next. */
  private record Saved(Usage batch, List<Usage.Count> waiting) {}

  private record Row(long provider, long tunnel, String day) {}

  private final Path file;
  private final Path lockFile;
  private final FileChannel lock;
  private final Map<Row, Usage.Count> waiting = new LinkedHashMap<>();
  private Usage batch;

  private Spool(Path folder, String stream) throws IOException {
    file = folder.resolve(stream + ".json");
    lockFile = folder.resolve(stream + ".lock");
    batch = new Usage(stream, 0, List.of());
    lock = FileChannel.open(lockFile, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
  }

  static Spool create(Path folder) throws IOException {
    Spool spool = new Spool(folder, HexFormat.of().formatHex(Keys.random(12)));
    spool.lock.lock();
    spool.save();
    return spool;
  }

  /** Null while its process lives. */
  static @Nullable Spool adopt(Path folder, String stream) throws IOException {
    Spool spool = new Spool(folder, stream);
    try {
      if (spool.lock.tryLock() != null) {
        Saved saved = Json.read(ByteBuffer.wrap(Files.readAllBytes(spool.file)), Saved.class);
        spool.batch = saved.batch;
        saved.waiting.forEach(spool::merge);
        return spool;
      }
    } catch (OverlappingFileLockException held) {
      // by another relay in this process
    } catch (IOException e) {
      spool.lock.close();
      throw new IOException("cannot read " + spool.file + ": " + PrivateFiles.reason(e), e);
    }
    spool.lock.close();
    return null;
  }

  static List<String> streamsIn(Path folder) throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files
          .map(path -> path.toFile().getName())
          .filter(name -> name.endsWith(".json"))
          .map(name -> name.replace(".json", ""))
          .toList();
    }
  }

  synchronized String stream() {
    return batch.stream();
  }

  synchronized void add(List<Usage.Count> counts) throws IOException {
    if (!counts.isEmpty()) {
      counts.forEach(this::merge);
      save();
    }
  }

  /** One thread at a time. */
  void deliver(ControlPlane plane) throws IOException {
    for (Usage next = next(); !next.counts().isEmpty(); next = next()) {
      try {
        plane.report(next);
      } catch (ApiException e) {
        if (!e.code().equals("invalid_field")) {
          throw e;
        }
        log.error("the control API will never take this usage ({}): {}", e.getMessage(), next);
      }
      acknowledge();
    }
  }

  /** The files go if nothing is left in them. */
  @Override
  public synchronized void close() throws IOException {
    try (lock) {
      if (batch.counts().isEmpty() && waiting.isEmpty()) {
        Files.deleteIfExists(file);
        Files.deleteIfExists(lockFile);
      }
    }
  }

  private synchronized Usage next() throws IOException {
    if (batch.counts().isEmpty() && !waiting.isEmpty()) {
      List<Row> rows = waiting.keySet().stream().limit(Usage.MOST_COUNTS).toList();
      batch =
          new Usage(
              batch.stream(), batch.sequence() + 1, rows.stream().map(waiting::remove).toList());
    }
    if (!batch.counts().isEmpty()) {
      save();
    }
    return batch;
  }

  private synchronized void acknowledge() throws IOException {
    batch = new Usage(batch.stream(), batch.sequence(), List.of());
    save();
  }

  private void merge(Usage.Count count) {
    waiting.merge(
        new Row(count.provider(), count.tunnel(), count.day()),
        count,
        (a, b) ->
            new Usage.Count(
                a.provider(),
                a.tunnel(),
                a.day(),
                a.bytesIn() + b.bytesIn(),
                a.bytesOut() + b.bytesOut(),
                a.connections() + b.connections(),
                a.errors() + b.errors()));
  }

  private void save() throws IOException {
    PrivateFiles.write(file, Json.write(new Saved(batch, List.copyOf(waiting.values()))));
  }
}
