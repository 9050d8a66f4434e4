package dev.culvert.relay.control;

import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.file.PrivateFiles;
import dev.culvert.relay.provider.Ledger;
import java.io.IOException;
import java.nio.file.Path;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Delivers this process's usage, and whatever an earlier one has left undelivered. */
final class UsageReports implements AutoCloseable {
  private static final Logger log = LoggerFactory.getLogger(UsageReports.class);

  private final ControlPlane plane;
  private final Path folder;
  private final Ledger ledger;
  private final Spool own;

  UsageReports(ControlPlane plane, Path dataDir, Ledger ledger) throws IOException {
    this.plane = plane;
    this.folder = PrivateFiles.folder(dataDir.resolve("usage"));
    this.ledger = ledger;
    this.own = Spool.create(folder);
  }

  /** Apart from delivery, which can hang: a crash loses only what came since this last ran. */
  synchronized void save() throws IOException {
    own.add(ledger.settle());
  }

  void deliver() throws IOException {
    own.deliver(plane);
    for (String stream : Spool.streamsIn(folder)) {
      try (Spool left = stream.equals(own.stream()) ? null : Spool.adopt(folder, stream)) {
        if (left != null) {
          left.deliver(plane);
        }
      }
    }
  }

  @Override
  public void close() {
    try (own) {
      save();
      Chore.briefly(() -> own.deliver(plane));
    } catch (IOException e) {
      log.warn("some usage waits in {} for the next start: {}", folder, e.getMessage());
    }
  }
}
