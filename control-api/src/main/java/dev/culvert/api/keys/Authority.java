package dev.culvert.api.keys;

import static dev.culvert.api.schema.Tables.INSTALLATION;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.culvert.api.schema.tables.records.InstallationRecord;
import dev.culvert.api.store.Actor;
import dev.culvert.api.store.Change;
import dev.culvert.api.store.Database;
import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.Credential;
import dev.culvert.proto.tls.Identity;
import dev.culvert.proto.tls.Pem;
import dev.culvert.proto.tls.PinnedTrust;
import io.netty.util.NetUtil;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.math.BigInteger;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyPair;
import java.security.PrivateKey;
import java.security.PublicKey;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.security.spec.PKCS8EncodedKeySpec;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.Date;
import java.util.List;
import javax.security.auth.x500.X500Principal;
import org.bouncycastle.asn1.x509.BasicConstraints;
import org.bouncycastle.asn1.x509.ExtendedKeyUsage;
import org.bouncycastle.asn1.x509.Extension;
import org.bouncycastle.asn1.x509.GeneralName;
import org.bouncycastle.asn1.x509.GeneralNames;
import org.bouncycastle.asn1.x509.KeyPurposeId;
import org.bouncycastle.asn1.x509.KeyUsage;
import org.bouncycastle.cert.X509v3CertificateBuilder;
import org.bouncycastle.cert.jcajce.JcaX509CertificateConverter;
import org.bouncycastle.cert.jcajce.JcaX509ExtensionUtils;
import org.bouncycastle.cert.jcajce.JcaX509v3CertificateBuilder;
import org.bouncycastle.operator.OperatorCreationException;
import org.bouncycastle.operator.jcajce.JcaContentSignerBuilder;

/** The installation's CA, which every token names. It is made once, and kept in the database. */
public final class Authority {
  private static final X500Principal NAME = new X500Principal("CN=Culvert CA");
  private static final String PURPOSE = "CA key";
  private static final Duration LIFE = Duration.ofDays(20 * 365);
  private static final Duration RELAY_LIFE = Duration.ofDays(397);
  private static final Duration CLOCK_SKEW = Duration.ofDays(1);

  private final PrivateKey key;
  private final X509Certificate certificate;
  private final Clock clock;

  private Authority(PrivateKey key, X509Certificate certificate, Clock clock) {
    this.key = key;
    this.certificate = certificate;
    this.clock = clock;
  }

  public static boolean exists(Database database) {
    return database.sql().fetchExists(INSTALLATION, INSTALLATION.SEALED_CA_KEY.isNotNull());
  }

  /** Also proves that {@code vault} has this database's master key. */
  public static Authority open(Database database, Vault vault, Clock clock) throws IOException {
    InstallationRecord row = database.change(Actor.SYSTEM, change -> found(change, vault, clock));
    try {
      var encoded =
          new PKCS8EncodedKeySpec(vault.open(requireNonNull(row.getSealedCaKey()), PURPOSE));
      var pem = new ByteArrayInputStream(requireNonNull(row.getCaCertificate()).getBytes(UTF_8));
      return new Authority(
          KeyFactory.getInstance("EC").generatePrivate(encoded),
          (X509Certificate) CertificateFactory.getInstance("X.509").generateCertificate(pem),
          clock);
    } catch (GeneralSecurityException e) {
      throw new IOException(
          "the master key (CULVERT_MASTER_KEY) is not the one that this database was made with", e);
    }
  }

  public String fingerprint() {
    return PinnedTrust.fingerprint(certificate);
  }

  public String pem() {
    return Pem.text(List.of(certificate));
  }

  /** By its form alone, which spares the database a look-up. */
  public static boolean isOfKind(Secret token, Credential.Kind kind) {
    Credential credential = Credential.parse(token);
    return credential != null && credential.kind() == kind;
  }

  public Credential mint(Credential.Kind kind, String subject) {
    return Credential.mint(kind, subject, fingerprint());
  }

  /** Its key never leaves this process, so it may last as long as the process does. */
  public Identity forApi(List<String> hosts) {
    KeyPair keys = Identity.newKeys();
    return new Identity(keys.getPrivate(), issue(PinnedTrust.API, keys.getPublic(), hosts, LIFE));
  }

  public List<X509Certificate> forRelay(String name, PublicKey relayKey, List<String> hosts) {
    return issue(new X500Principal("CN=Culvert relay " + name), relayKey, hosts, RELAY_LIFE);
  }

  private static InstallationRecord found(Change change, Vault vault, Clock clock) {
    InstallationRecord row = change.sql().fetchSingle(INSTALLATION);
    if (row.getSealedCaKey() == null) {
      KeyPair keys = Identity.newKeys();
      try {
        X509v3CertificateBuilder draft =
            draft(NAME, keys.getPublic(), clock.instant(), LIFE)
                .addExtension(Extension.basicConstraints, true, new BasicConstraints(0))
                .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.keyCertSign));
        row.setCaCertificate(Pem.text(List.of(sign(draft, keys.getPrivate()))));
      } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
        throw new IllegalStateException("cannot make a CA", e);
      }
      row.setSealedCaKey(vault.seal(keys.getPrivate().getEncoded(), PURPOSE));
      row.update();
    }
    return row;
  }

  private List<X509Certificate> issue(
      X500Principal subject, PublicKey subjectKey, List<String> hosts, Duration life) {
    GeneralName[] names =
        hosts.stream().distinct().map(Authority::nameOf).toArray(GeneralName[]::new);
    try {
      X509v3CertificateBuilder draft =
          draft(subject, subjectKey, clock.instant(), life)
              .addExtension(Extension.basicConstraints, true, new BasicConstraints(false))
              .addExtension(Extension.keyUsage, true, new KeyUsage(KeyUsage.digitalSignature))
              .addExtension(
                  Extension.extendedKeyUsage,
                  false,
                  new ExtendedKeyUsage(KeyPurposeId.id_kp_serverAuth))
              .addExtension(
                  Extension.authorityKeyIdentifier,
                  false,
                  new JcaX509ExtensionUtils()
                      .createAuthorityKeyIdentifier(certificate.getPublicKey()))
              .addExtension(Extension.subjectAlternativeName, false, new GeneralNames(names));
      return List.of(sign(draft, key), certificate);
    } catch (IOException | GeneralSecurityException | OperatorCreationException e) {
      throw new IllegalStateException("cannot make a certificate", e);
    }
  }

  private static GeneralName nameOf(String host) {
    boolean literal = NetUtil.isValidIpV4Address(host) || NetUtil.isValidIpV6Address(host);
    return new GeneralName(literal ? GeneralName.iPAddress : GeneralName.dNSName, host);
  }

  @SuppressWarnings("JavaUtilDate") // BouncyCastle takes no other
  private static X509v3CertificateBuilder draft(
      X500Principal subject, PublicKey subjectKey, Instant now, Duration life)
      throws IOException, GeneralSecurityException {
    return new JcaX509v3CertificateBuilder(
            NAME,
            new BigInteger(1, Keys.random(16)),
            Date.from(now.minus(CLOCK_SKEW)),
            Date.from(now.plus(life)),
            subject,
            subjectKey)
        .addExtension(
            Extension.subjectKeyIdentifier,
            false,
            new JcaX509ExtensionUtils().createSubjectKeyIdentifier(subjectKey));
  }

  private static X509Certificate sign(X509v3CertificateBuilder draft, PrivateKey signer)
      throws GeneralSecurityException, OperatorCreationException {
    return new JcaX509CertificateConverter()
        .getCertificate(draft.build(new JcaContentSignerBuilder("SHA256withECDSA").build(signer)));
  }
}
