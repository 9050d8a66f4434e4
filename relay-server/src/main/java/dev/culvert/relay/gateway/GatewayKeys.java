package dev.culvert.relay.gateway;

import static java.util.Objects.requireNonNullElse;

import dev.culvert.proto.config.GatewayConfig;
import dev.culvert.proto.file.PrivateFiles;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.PublicKey;
import org.apache.sshd.common.NamedResource;
import org.apache.sshd.common.config.keys.AuthorizedKeyEntry;
import org.apache.sshd.common.config.keys.KeyUtils;
import org.apache.sshd.common.config.keys.PublicKeyEntryResolver;
import org.apache.sshd.common.config.keys.writer.openssh.OpenSSHKeyPairResourceWriter;
import org.apache.sshd.common.keyprovider.KeyPairProvider;
import org.apache.sshd.common.util.security.SecurityUtils;
import org.jspecify.annotations.Nullable;

/** The gateway's own key, and those of the people whom it lets in. */
final class GatewayKeys {
  private GatewayKeys() {}

  static Iterable<KeyPair> ofHost(GatewayConfig config) throws IOException {
    Path file = requireNonNullElse(config.privateKeyFile(), config.autoGenPrivateKeyPath());
    String setting = config.privateKeyFile() == null ? "autoGenPrivateKeyPath" : "privateKeyFile";
    String problem = "holds no unencrypted private key";
    try {
      if (config.privateKeyFile() == null && (!Files.exists(file) || Files.size(file) == 0)) {
        generate(file);
      }
      Iterable<KeyPair> keys =
          SecurityUtils.loadKeyPairIdentities(
              null,
              NamedResource.ofName(file.toString()),
              new ByteArrayInputStream(Files.readAllBytes(file)),
              null);
      if (keys != null && keys.iterator().hasNext()) {
        return keys;
      }
    } catch (FileSystemException e) {
      problem = "cannot be used: " + PrivateFiles.reason(e);
    } catch (IOException | GeneralSecurityException | RuntimeException e) {
      problem += " that can be read"; // the parser's own words may quote it
    }
    throw new IOException("sshTunnelGateway." + setting + " " + file + " " + problem);
  }

  /** The comment of {@code key} in {@code file}, or null if it is not there. */
  static @Nullable String ownerOf(PublicKey key, Path file)
      throws IOException, GeneralSecurityException {
    for (AuthorizedKeyEntry entry : AuthorizedKeyEntry.readAuthorizedKeys(file)) {
      PublicKey listed = entry.resolvePublicKey(null, PublicKeyEntryResolver.IGNORING);
      if (listed != null && KeyUtils.compareKeys(key, listed)) {
        return requireNonNullElse(entry.getComment(), "").strip();
      }
    }
    return null;
  }

  private static void generate(Path file) throws IOException, GeneralSecurityException {
    KeyPair key = KeyUtils.generateKeyPair(KeyPairProvider.ECDSA_SHA2_NISTP256, 256);
    ByteArrayOutputStream text = new ByteArrayOutputStream();
    OpenSSHKeyPairResourceWriter.INSTANCE.writePrivateKey(key, "culvert", null, text);
    PrivateFiles.write(file.toAbsolutePath(), text.toByteArray());
  }
}
