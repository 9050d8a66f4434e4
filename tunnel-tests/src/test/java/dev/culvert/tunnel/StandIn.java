package dev.culvert.tunnel;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.UnaryOperator;

/** An HTTP service on loopback that remembers what it was asked. */
final class StandIn implements AutoCloseable {
  final List<String> asked = new CopyOnWriteArrayList<>();

  private final HttpServer server;

  /** {@code answers} maps "target body" to a body. Null makes it a 401. */
  StandIn(UnaryOperator<String> answers) throws IOException {
    server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext("/", exchange -> answer(exchange, answers));
    server.start();
  }

  String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort();
  }

  List<String> askedFor(String text) {
    return asked.stream().filter(request -> request.contains(text)).toList();
  }

  @Override
  public void close() {
    server.stop(0);
  }

  private void answer(HttpExchange exchange, UnaryOperator<String> answers) throws IOException {
    try (exchange) {
      String request =
          exchange.getRequestURI()
              + " "
              + new String(exchange.getRequestBody().readAllBytes(), UTF_8);
      asked.add(request);
      String body = answers.apply(request);
      exchange.getResponseHeaders().set("Connection", "close");
      exchange.sendResponseHeaders(body == null ? 401 : 200, 0);
      exchange.getResponseBody().write(requireNonNullElse(body, "").getBytes(UTF_8));
    }
  }
}
