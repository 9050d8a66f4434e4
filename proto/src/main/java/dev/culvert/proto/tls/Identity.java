package dev.culvert.proto.tls;

import dev.culvert.proto.cipher.Keys;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import java.security.Signature;
import java.security.cert.X509Certificate;
import java.security.spec.ECGenParameterSpec;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.Date;
import java.util.List;
import org.bouncycastle.asn1.x500.X500Name;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** A private key and its certificates, the leaf first. */
public record Identity(PrivateKey key, List<X509Certificate> chain) {
  /** Reads PEM files, and checks that they belong together. */
  public static Identity read(Path certFile, Path keyFile) throws IOException {
    Identity identity = new Identity(Pem.privateKey(keyFile), Pem.certificates(certFile));
    if (!List.of("RSA", "EC").contains(identity.key.getAlgorithm())) {
      throw new IOException(
          keyFile
              + " holds a key of type "
              + identity.key.getAlgorithm()
              + ": Culvert's TLS takes RSA and ECDSA keys");
    }
    if (!identity.isPair()) {
      throw new IOException(keyFile + " is not the key of the first certificate in " + certFile);
    }
    return identity;
  }

  /** A new ECDSA P-256 key. */
  public static KeyPair newKeys() {
    try {
      KeyPairGenerator generator = KeyPairGenerator.getInstance("EC");
      generator.initialize(new ECGenParameterSpec("secp256r1"));
      return generator.generateKeyPair();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("cannot make a key", e);
    }
  }

  /** A new identity. Unlike frps's it has a name, which the JDK insists on. */
  @SuppressWarnings("JavaUtilDate") // BouncyCastle takes no other
  public static Identity selfSigned() {
    try {
      KeyPair keys = newKeys();
      X500Name name = new X500Name("CN=Culvert relay");
      Instant now = Instant.now();
      var certificate =
          new JcaX509v3CertificateBuilder(
                  name,
                  new BigInteger(1, Keys.random(16)),
                  Date.from(now.minus(Duration.ofHours(1))),
                  Date.from(now.plus(Duration.ofDays(3650))),
                  name,
                  keys.getPublic())
              .build(new JcaContentSignerBuilder("SHA256withECDSA").build(keys.getPrivate()));
      return new Identity(
          keys.getPrivate(),
          List.of(new JcaX509CertificateConverter().getCertificate(certificate)));
    } catch (GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException("cannot make a certificate", e);
    }
  }

  /** When the first of its certificates runs out. */
  @SuppressWarnings("JavaUtilDate") // the JDK gives no other
  public Instant expiry() {
    return Collections.min(chain.stream().map(one -> one.getNotAfter().toInstant()).toList());
  }

  private boolean isPair() {
    try {
      Signature signature =
          Signature.getInstance(
              key.getAlgorithm().equals("RSA") ? "SHA256withRSA" : "SHA256withECDSA");
      signature.initSign(key);
      byte[] signed = signature.sign();
      signature.initVerify(chain.get(0).getPublicKey());
      return signature.verify(signed);
    } catch (GeneralSecurityException e) {
      return false;
    }
  }

  @Override
  public String toString() {
    return chain.get(0).getSubjectX500Principal().toString();
  }
}
