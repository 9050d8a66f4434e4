package dev.culvert.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;

/** A stand-in for a VM: a loopback server that gives each connection a thread. */
public final class Service implements AutoCloseable {
  /** Serves one connection, which is closed afterwards. */
  public interface Behaviour {
    void serve(Socket socket) throws IOException, InterruptedException;
  }

  private final ServerSocket listener;
  private final Set<Socket> open = ConcurrentHashMap.newKeySet();
  private final ExecutorService threads = Executors.newCachedThreadPool();

  public Service(Behaviour behaviour) throws IOException {
    listener = new ServerSocket(Ports.free(), 1024, InetAddress.getLoopbackAddress());
    threads.execute(() -> accept(behaviour));
  }

  public static Service echo() throws IOException {
    return new Service(socket -> socket.getInputStream().transferTo(socket.getOutputStream()));
  }

  /** Says {@code text} and hangs up. */
  public static Service saying(String text) throws IOException {
    return new Service(socket -> socket.getOutputStream().write(text.getBytes(UTF_8)));
  }

  public int port() {
    return listener.getLocalPort();
  }

  public int openConnections() {
    return open.size();
  }

  @Override
  public void close() throws IOException {
    listener.close();
    threads.shutdownNow();
    Eventually.holds(
        () -> {
          for (Socket socket : open) {
            socket.close();
          }
          assertThat(threads.isTerminated()).isTrue();
        });
  }

  private void accept(Behaviour behaviour) {
    while (!listener.isClosed()) {
      try {
        Socket socket = listener.accept();
        open.add(socket);
        threads.execute(() -> serve(socket, behaviour));
      } catch (IOException | RejectedExecutionException closed) {
        return;
      }
    }
  }

  private void serve(Socket socket, Behaviour behaviour) {
    try (socket) {
      socket.setTcpNoDelay(true);
      behaviour.serve(socket);
    } catch (IOException | InterruptedException ended) {
      // Tests break connections on purpose, and judge by what the user sees.
    } finally {
      open.remove(socket);
    }
  }
}
