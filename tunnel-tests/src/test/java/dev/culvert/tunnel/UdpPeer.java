package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Eventually;
import dev.culvert.testing.User;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.util.Arrays;

/** A UDP socket on loopback: a user, or a service. */
final class UdpPeer implements AutoCloseable {
  final DatagramSocket socket = new DatagramSocket(0, InetAddress.getLoopbackAddress());

  UdpPeer() throws IOException {
    socket.setSoTimeout(20_000);
  }

  static UdpPeer echo() throws IOException {
    UdpPeer service = new UdpPeer();
    service.socket.setSoTimeout(0);
    new Thread(service::echoUntilClosed).start();
    return service;
  }

  int port() {
    return socket.getLocalPort();
  }

  void send(int port, byte[] content) throws IOException {
    socket.send(new DatagramPacket(content, content.length, socket.getLocalAddress(), port));
  }

  byte[] receive() throws IOException {
    DatagramPacket packet = next();
    return Arrays.copyOf(packet.getData(), packet.getLength());
  }

  /** Sends once: the first datagram must not be lost. */
  void assertEcho(int port, int length) throws IOException {
    send(port, User.noise(length));
    assertThat(receive()).isEqualTo(User.noise(length));
  }

  /** Sends until it is answered, for a port that may not be ready. */
  void awaitEcho(int port) throws IOException {
    socket.setSoTimeout(200);
    Eventually.holds(() -> assertEcho(port, 100));
  }

  @Override
  public void close() {
    socket.close();
  }

  private DatagramPacket next() throws IOException {
    DatagramPacket packet = new DatagramPacket(new byte[65_536], 65_536);
    socket.receive(packet);
    return packet;
  }

  private void echoUntilClosed() {
    try {
      while (!socket.isClosed()) {
        socket.send(next());
      }
    } catch (IOException closed) {
      // the test is over
    }
  }
}
