package dev.culvert.proto.tls;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import java.security.interfaces.ECPrivateKey;
import java.util.List;
import org.bouncycastle.asn1.ASN1ObjectIdentifier;
import org.bouncycastle.asn1.DEROctetString;
import org.bouncycastle.asn1.pkcs.EncryptedPrivateKeyInfo;
import org.bouncycastle.asn1.pkcs.PKCSObjectIdentifiers;
import org.bouncycastle.asn1.pkcs.PrivateKeyInfo;
import org.bouncycastle.asn1.sec.SECObjectIdentifiers;
import org.bouncycastle.asn1.x509.AlgorithmIdentifier;
import org.bouncycastle.util.io.pem.PemObject;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class IdentityTest {
  @TempDir static Path folder;
  private static PemFiles ec;
  private static PemFiles rsa;

  @BeforeAll
  static void makeKeys() throws Exception {
    ec = PemFiles.create(folder, "EC");
    rsa = PemFiles.create(folder, "RSA");
  }

  @Test
  void pkcs8KeysAreRead() throws IOException {
    for (PemFiles files : List.of(ec, rsa)) {
      Identity identity = Identity.read(files.cert(), files.key());

      assertThat(identity.key()).isEqualTo(files.keys().getPrivate());
      assertThat(identity.chain().get(0).getPublicKey()).isEqualTo(files.keys().getPublic());
    }
  }

  @Test
  void aPkcs1KeyIsRead() throws IOException {
    String key = PemFiles.pem(rsa.keys().getPrivate());

    assertThat(key).startsWith("-----BEGIN RSA PRIVATE KEY");
    assertThat(Identity.read(rsa.cert(), file(key)).key()).isEqualTo(rsa.keys().getPrivate());
  }

  @Test
  void aSec1KeyIsReadBehindItsParametersAsOpensslWritesIt() throws IOException {
    BigInteger secret = ((ECPrivateKey) ec.keys().getPrivate()).getS();
    ASN1ObjectIdentifier curve = SECObjectIdentifiers.secp256r1;
    byte[] key = new org.bouncycastle.asn1.sec.ECPrivateKey(256, secret, curve).getEncoded();
    Path file = file(block("EC PARAMETERS", curve.getEncoded()) + block("EC PRIVATE KEY", key));

    assertThat(((ECPrivateKey) Identity.read(ec.cert(), file).key()).getS()).isEqualTo(secret);
  }

  @Test
  void oneFileMayHoldTheKeyAndAChainAsWindowsSavesThem() throws IOException {
    String text =
        Files.readString(ec.cert())
            + "a comment\n"
            + Files.readString(ec.key())
            + Files.readString(rsa.cert());
    Path file = file("\uFEFF" + text.replace("\n", "\r\n"));

    assertThat(Identity.read(file, file).chain())
        .extracting(X509Certificate::getPublicKey)
        .containsExactly(ec.keys().getPublic(), rsa.keys().getPublic());
  }

  @Test
  void aKeyOfAnotherCertificateIsRefused() throws Exception {
    for (Path key : List.of(rsa.key(), PemFiles.create(folder, "EC").key())) {
      assertRefused(
          ec.cert(), key, key + " is not the key of the first certificate in " + ec.cert());
    }
  }

  @Test
  void aFileThatCannotBeReadIsNamed() {
    Path absent = folder.resolve("absent.pem");

    assertRefused(absent, ec.key(), absent + " does not exist");
    assertRefused(ec.cert(), folder, folder + " cannot be read");
  }

  @Test
  void aFileOfTheWrongKindIsNamed() throws IOException {
    Path empty = file("");

    assertRefused(ec.key(), ec.key(), ec.key() + " holds no PEM certificate");
    assertRefused(ec.cert(), ec.cert(), ec.cert() + " holds no unencrypted PEM private key");
    assertRefused(empty, ec.key(), empty + " holds no PEM certificate");
  }

  @Test
  void anEncryptedKeyIsNamed() throws IOException {
    AlgorithmIdentifier scheme = new AlgorithmIdentifier(PKCSObjectIdentifiers.id_PBES2);
    byte[] sealed = new EncryptedPrivateKeyInfo(scheme, new byte[32]).getEncoded();
    Path key = file(block("ENCRYPTED PRIVATE KEY", sealed));

    assertRefused(ec.cert(), key, key + " holds no unencrypted PEM private key");
  }

  @Test
  void aKeyOfAnUnknownAlgorithmIsNamed() throws IOException {
    AlgorithmIdentifier unknown = new AlgorithmIdentifier(new ASN1ObjectIdentifier("2.999.1"));
    byte[] info = new PrivateKeyInfo(unknown, new DEROctetString(new byte[32])).getEncoded();
    Path key = file(block("PRIVATE KEY", info));

    assertRefused(ec.cert(), key, key + " holds a private key that cannot be used");
  }

  @Test
  void aDamagedFileIsNamed() throws IOException {
    String text = Files.readString(ec.key());
    for (String damaged :
        List.of(
            text.substring(0, 60),
            text.replaceFirst("\nM", "\n!"),
            block("PRIVATE KEY", new byte[9]))) {
      Path key = file(damaged);

      assertRefused(ec.cert(), key, key + " is not valid PEM");
    }
  }

  @Test
  void ourOwnCertificateIsNamedEcdsaAndValidNow() throws GeneralSecurityException {
    Identity identity = Identity.selfSigned();
    X509Certificate certificate = identity.chain().get(0);

    certificate.checkValidity();
    certificate.verify(certificate.getPublicKey());
    assertThat(certificate.getSigAlgName()).isEqualTo("SHA256withECDSA");
    assertThat(identity).hasToString("CN=Culvert relay");
  }

  private static void assertRefused(Path cert, Path key, String message) {
    assertThatThrownBy(() -> Identity.read(cert, key))
        .isInstanceOf(IOException.class)
        .hasMessageStartingWith(message);
  }

  private static String block(String label, byte[] content) throws IOException {
    return PemFiles.pem(new PemObject(label, content));
  }

  private static Path file(String text) throws IOException {
    return PemFiles.write(folder, text);
  }
}
