package dev.culvert.client.admin;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/**
 * Trust in one certificate. A caller of the admin API reads the same file as the server, so it
 * knows the very certificate to expect, which seldom names the address that it dials.
 */
final class PinnedCertificate {
  private PinnedCertificate() {}

  static void require(Path certFile, HttpsURLConnection https) throws IOException {
    try (InputStream in = new FileInputStream(certFile.toFile())) {
      Certificate pinned = CertificateFactory.getInstance("X.509").generateCertificate(in);
      KeyStore anchors = KeyStore.getInstance(KeyStore.getDefaultType());
      anchors.load(null, null);
      anchors.setCertificateEntry("webServer", pinned);
      TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
      trust.init(anchors);
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, trust.getTrustManagers(), null);
      https.setSSLSocketFactory(context.getSocketFactory());
      https.setHostnameVerifier(
          (host, session) -> {
            try {
              return pinned.equals(session.getPeerCertificates()[0]);
            } catch (IOException unverified) {
              return false;
            }
          });
    } catch (IOException | GeneralSecurityException e) {
      throw new IOException(
          "cannot read webServer.tls.certFile " + certFile + ": " + e.getMessage(), e);
    }
  }
}
