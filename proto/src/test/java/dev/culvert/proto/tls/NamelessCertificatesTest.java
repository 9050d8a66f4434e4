package dev.culvert.proto.tls;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.security.Security;
import java.security.SignatureException;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import org.bouncycastle.util.io.pem.PemReader;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NamelessCertificatesTest {
  private CertificateFactory factory;

  @BeforeEach
  void install() throws CertificateException {
    NamelessCertificates.tolerate();
    factory = CertificateFactory.getInstance("X.509");
  }

  @AfterEach
  void uninstall() {
    Security.removeProvider("CulvertNameless");
  }

  @ParameterizedTest
  @ValueSource(strings = {"nameless.pem", "nameless-0.52.3.pem"})
  void frpsCertificateYieldsItsKeyButCannotBeVerified(String fixture) throws Exception {
    byte[] stock = read(fixture);
    CertificateFactory jdk = CertificateFactory.getInstance("X.509", "SUN");
    assertThatThrownBy(() -> jdk.generateCertificate(new ByteArrayInputStream(stock)))
        .hasMessageContaining("Empty issuer");

    Certificate parsed = factory.generateCertificate(new ByteArrayInputStream(stock));

    assertThat(stock).containsSequence(parsed.getPublicKey().getEncoded());
    assertThatThrownBy(() -> parsed.verify(parsed.getPublicKey()))
        .isInstanceOf(SignatureException.class);
  }

  @Test
  void aNamedCertificateIsLeftAlone() throws CertificateException {
    byte[] named = Identity.selfSigned().chain().get(0).getEncoded();

    assertThat(factory.generateCertificate(new ByteArrayInputStream(named)).getEncoded())
        .isEqualTo(named);
  }

  @Test
  void aCertificateCutShortIsStillRefused() throws IOException {
    byte[] stock = read("nameless.pem");
    for (int length = 0; length < stock.length; length += 7) {
      InputStream part = new ByteArrayInputStream(stock, 0, length);

      assertThatThrownBy(() -> factory.generateCertificate(part))
          .isInstanceOf(CertificateException.class);
    }
  }

  private static byte[] read(String fixture) throws IOException {
    InputStream in = NamelessCertificatesTest.class.getResourceAsStream("/frp/" + fixture);
    try (PemReader reader = new PemReader(new InputStreamReader(in, US_ASCII))) {
      return reader.readPemObject().getContent();
    }
  }
}
