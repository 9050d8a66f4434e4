package dev.culvert.relay;

import static java.util.Objects.requireNonNull;

import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.tls.Identity;
import dev.culvert.proto.tls.QuicTls;
import dev.culvert.proto.tls.ServerTls;
import dev.culvert.proto.tls.Tls;
import io.netty.handler.ssl.SslContext;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** Keeps the bind port's TLS in step with the settings, and with what the control API certifies. */
final class RelayTls {
  final ServerTls server = new ServerTls();

  /** Whether the certificate comes from the control API. */
  final boolean certified;

  private final boolean granted;
  private final boolean quicWanted;
  private volatile @Nullable SslContext quic;
  private volatile @Nullable Instant expiry;
  private RelayConfig.Tls files;
  private @Nullable Identity identity;

  RelayTls(RelayConfig.Tls files, boolean granted, boolean quicWanted) throws IOException {
    this.quicWanted = quicWanted;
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
      Path certFile = next.certFile();
      Path keyFile = next.keyFile();
      use(
          certFile == null || keyFile == null
              ? Identity.selfSigned()
              : Identity.read(certFile, keyFile),
          next.trustedCaFile());
    } else if (identity != null) {
      use(identity, next.trustedCaFile());
    }
    files = next;
  }

  synchronized void renew(Identity next) throws IOException {
    identity = next;
    load(files);
  }

  @Nullable Instant expiry() {
    return expiry;
  }

  SslContext quic() {
    return requireNonNull(quic, "no certificate yet");
  }

  private void use(Identity own, @Nullable Path trustedCaFile) throws IOException {
    SslContext forQuic = quicWanted ? QuicTls.server(own, trustedCaFile) : null;
    server.use(Tls.server(own, trustedCaFile));
    quic = forQuic;
    expiry = own.expiry();
  }
}
