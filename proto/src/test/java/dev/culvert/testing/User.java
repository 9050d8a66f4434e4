package dev.culvert.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.SocketTimeoutException;
import java.util.Arrays;
import java.util.Random;

/** Somebody who connects to a public port. */
public final class User implements AutoCloseable {
  public final Socket socket = new Socket();

  public User(int port) throws IOException {
    this("127.0.0.1", port);
  }

  public User(String address, int port) throws IOException {
    socket.setSoTimeout(40_000);
    socket.setTcpNoDelay(true);
    socket.connect(new InetSocketAddress(address, port), 10_000);
  }

  /** Everything that the service behind {@code port} says. */
  public static String hears(int port) throws IOException {
    try (User user = new User(port)) {
      return new String(user.socket.getInputStream().readAllBytes(), UTF_8);
    }
  }

  /** Checks, on a new connection, that an echo service answers behind {@code port}. */
  public static void echoes(int port) throws IOException {
    try (User user = new User(port)) {
      user.assertEcho(100);
    }
  }

  public static byte[] noise(int length) {
    byte[] bytes = new byte[length];
    new Random(length).nextBytes(bytes);
    return bytes;
  }

  /** Sends {@code length} bytes, and checks that the same come back. */
  public void assertEcho(int length) throws IOException {
    byte[] sent = noise(length);
    Thread writer = new Thread(() -> send(sent));
    writer.start();
    byte[] heard = socket.getInputStream().readNBytes(length);
    assertThat(Arrays.mismatch(sent, heard)).as("the first wrong byte of %d", length).isEqualTo(-1);
  }

  /** Reads up to the end or a reset, which must come. */
  public void awaitEnd() throws SocketTimeoutException {
    try {
      socket.getInputStream().transferTo(OutputStream.nullOutputStream());
    } catch (SocketTimeoutException stillOpen) {
      throw stillOpen;
    } catch (IOException reset) {
      // also an end
    }
  }

  /** Writes as much as the peer will take; the reader notices a shortfall. */
  public void send(byte[] bytes) {
    try {
      socket.getOutputStream().write(bytes);
    } catch (IOException ended) {
      // see above
    }
  }

  public void reset() throws IOException {
    socket.setSoLinger(true, 0);
    socket.close();
  }

  @Override
  public void close() throws IOException {
    socket.close();
  }
}
