package dev.culvert.api.relay;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.security.cert.CertificateException;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.SSLSocketFactory;

/** Asks a relay's own port whether it lives. */
final class Probe {
  private static final int TIMEOUT_MILLIS = 2000;

  private Probe() {}

  /**
   * Whether it shows a certificate, trusted or not. To connect is not enough: the kernel accepts
   * for a process that is frozen.
   */
  static boolean answers(String host, int port) {
    try (Socket plain = new Socket()) {
      plain.connect(new InetSocketAddress(host, port), TIMEOUT_MILLIS);
      plain.setSoTimeout(TIMEOUT_MILLIS);
      var factory = (SSLSocketFactory) SSLSocketFactory.getDefault();
      try (var tls = (SSLSocket) factory.createSocket(plain, host, port, true)) {
        tls.startHandshake();
        return true;
      }
    } catch (IOException e) {
      return e.getCause() instanceof CertificateException;
    }
  }
}
