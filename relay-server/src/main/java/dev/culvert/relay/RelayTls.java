package dev.culvert.relay;

import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.tls.Identity;
import dev.culvert.proto.tls.ServerTls;
import dev.culvert.proto.tls.Tls;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Keeps the bind port's TLS in step with the settings, and with what the control API certifies. */
final class RelayTls {
  final ServerTls server = new ServerTls();

  /** Whether the certificate comes from the control API. */
  final boolean certified;

  private final boolean granted;
  private RelayConfig.Tls files;
  private @Nullable Identity identity;

  RelayTls(RelayConfig.Tls files, boolean granted) throws IOException {
    this.files = files;
    this.granted = granted;
    certified = granted && files.certFile() == null;
    load(files);
  }

  /** Reads the files again, and changes nothing if that fails. */
  synchronized void load(RelayConfig.Tls next) throws IOException {
    if (certified != (granted && next.certFile() == null)) {
      throw new IOException("to add or remove transport.tls.certFile needs a restart");
    } else if (!certified) {
      server.use(Tls.server(next.certFile(), next.keyFile(), next.trustedCaFile()));
    } else if (identity != null) {
      server.use(Tls.server(identity, next.trustedCaFile()));
    }
    files = next;
  }

  synchronized void renew(Identity next) throws IOException {
    identity = next;
    load(files);
  }
}
