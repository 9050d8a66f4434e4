package dev.culvert.client.admin;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.toList;

import dev.culvert.proto.config.WebServerConfig;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.wire.Json;
import io.netty.util.NetUtil;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.ProtocolException;
import java.net.Proxy;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import javax.net.ssl.HttpsURLConnection;

/**
 * Calls the admin API of a running client, ours or stock frpc, where its {@code webServer} settings
 * say that it is. Every failure is an {@link IOException} whose message is fit to print.
 */
public final class AdminCaller {
  private static final int MAX_ANSWER_BYTES = 32 * 1024 * 1024;

  private final WebServerConfig config;
  private final String origin;
  private final int timeoutMillis;

  public AdminCaller(WebServerConfig config, Duration timeout) {
    this.config = config;
    String host =
        switch (config.addr()) {
          case "0.0.0.0" -> "127.0.0.1";
          case "::", "[::]" -> "::1";
          default -> config.addr();
        };
    String scheme = config.tls().certFile() == null ? "http://" : "https://";
    origin = scheme + NetUtil.toSocketAddressString(host, config.port());
    timeoutMillis = (int) Math.min(timeout.toMillis(), Integer.MAX_VALUE);
  }

  /** The proxies, by type. */
  public Map<String, List<StatusRow>> status() throws IOException {
    byte[] answer = call("GET", AdminApi.STATUS);
    try {
      return Json.read(ByteBuffer.wrap(answer), Status.class).byType();
    } catch (ProtocolException e) {
      throw new IOException(origin + " did not answer as a client's admin API does", e);
    }
  }

  public void reload(boolean strict) throws IOException {
    call("GET", AdminApi.RELOAD + "?" + AdminApi.STRICT + "=" + strict);
  }

  public void stop() throws IOException {
    call("POST", AdminApi.STOP);
  }

  private byte[] call(String method, String target) throws IOException {
    HttpURLConnection http = prepare(method, target);
    int status;
    byte[] body;
    try {
      status = http.getResponseCode();
      try (InputStream in = status < 400 ? http.getInputStream() : http.getErrorStream()) {
        body = in == null ? new byte[0] : in.readNBytes(MAX_ANSWER_BYTES);
      }
    } catch (IOException e) {
      throw new IOException(
          "no answer from the client's admin API at " + origin + ": " + Network.describe(e), e);
    } finally {
      http.disconnect();
    }
    if (status != HttpURLConnection.HTTP_OK) {
      throw new IOException("api status code [" + status + "]" + reason(body));
    }
    return body;
  }

  private HttpURLConnection prepare(String method, String target) throws IOException {
    HttpURLConnection http;
    try {
      http = (HttpURLConnection) URI.create(origin + target).toURL().openConnection(Proxy.NO_PROXY);
    } catch (IllegalArgumentException e) {
      throw new IOException("webServer.addr is not an address: " + config.addr(), e);
    }
    http.setRequestMethod(method);
    http.setInstanceFollowRedirects(false);
    http.setConnectTimeout(timeoutMillis);
    http.setReadTimeout(timeoutMillis);
    byte[] credentials = (config.user() + ":" + config.password().reveal()).getBytes(UTF_8);
    http.setRequestProperty(
        "Authorization", "Basic " + Base64.getEncoder().encodeToString(credentials));
    Path certFile = config.tls().certFile();
    if (certFile != null) {
      PinnedCertificate.require(certFile, (HttpsURLConnection) http);
    }
    return http;
  }

  private static String reason(byte[] errorBody) {
    try {
      String message = Json.read(ByteBuffer.wrap(errorBody), Problem.class).msg();
      return message.isEmpty() ? "" : ": " + message;
    } catch (IOException notJson) {
      return "";
    }
  }

  private record Problem(String msg) {}

  private record Status(
      List<StatusRow> tcp,
      List<StatusRow> udp,
      List<StatusRow> http,
      List<StatusRow> https,
      List<StatusRow> tcpmux,
      List<StatusRow> stcp,
      List<StatusRow> sudp,
      List<StatusRow> xtcp) {
    Map<String, List<StatusRow>> byType() {
      return Stream.of(tcp, udp, http, https, tcpmux, stcp, sudp, xtcp)
          .flatMap(List::stream)
          .collect(groupingBy(StatusRow::type, LinkedHashMap::new, toList()));
    }
  }
}
