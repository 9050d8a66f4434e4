package dev.culvert.relay.ssh;

import dev.culvert.proto.file.PrivateFiles;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import org.apache.sshd.common.NamedResource;
import org.apache.sshd.common.config.keys.KeyUtils;
import org.apache.sshd.common.config.keys.writer.openssh.OpenSSHKeyPairResourceWriter;
import org.apache.sshd.common.keyprovider.KeyPairProvider;
import org.apache.sshd.common.util.security.SecurityUtils;

/** The keys by which an SSH server of ours is known. */
public final class HostKeys {
  private HostKeys() {}

  /** Reads the operator's file. A failure names {@code setting}. */
  public static Iterable<KeyPair> read(String setting, Path file) throws IOException {
    return load(setting, file, false);
  }

  /** Reads a file of our own, after making it if it is missing or empty. */
  public static Iterable<KeyPair> keep(String setting, Path file) throws IOException {
    return load(setting, file, true);
  }

  private static Iterable<KeyPair> load(String setting, Path file, boolean ours)
      throws IOException {
    String problem = "holds no unencrypted private key";
    try {
      if (ours && (!Files.exists(file) || Files.size(file) == 0)) {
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
    throw new IOException(setting + " " + file + " " + problem);
  }

  private static void generate(Path file) throws IOException, GeneralSecurityException {
    KeyPair key = KeyUtils.generateKeyPair(KeyPairProvider.ECDSA_SHA2_NISTP256, 256);
    ByteArrayOutputStream text = new ByteArrayOutputStream();
    OpenSSHKeyPairResourceWriter.INSTANCE.writePrivateKey(key, "culvert", null, text);
    PrivateFiles.write(file.toAbsolutePath(), text.toByteArray());
  }
}
