package dev.culvert.proto.control;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;

import dev.culvert.proto.config.Secret;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.tls.PinnedTrust;
import dev.culvert.proto.wire.Json;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.ConnectException;
import java.net.ProtocolException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.ByteBuffer;
import java.nio.channels.UnresolvedAddressException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/**
 * Calls the control API under one token. Every failure is an {@link IOException} whose message is
 * fit to print, and an {@link ApiException} if the API has answered.
 */
public final class ApiClient {
  private static final Duration TIMEOUT = Duration.ofSeconds(20);

  private final String base;
  private final Secret token;
  private final HttpClient http;

  /** Trusts the CA that {@code token} names, if it names one, and the system's roots. */
  public ApiClient(String url, Secret token) throws IOException {
    this(url, token, fingerprintIn(token));
  }

  /** For a token that carries no fingerprint, or an empty one. {@code fingerprint} may be empty. */
  public ApiClient(String url, Secret token, String fingerprint) throws IOException {
    if (!token.reveal().matches("\\p{Graph}*")) {
      throw new IOException("the token holds a space or a character that no token has");
    }
    this.base = checked(url);
    this.token = token;
    http =
        HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .connectTimeout(Duration.ofSeconds(5))
            .sslContext(PinnedTrust.ofApi(fingerprint).context())
            .build();
  }

  /** Makes {@code text} one segment of a path, or one value of a query. */
  public static String escape(String text) {
    return URLEncoder.encode(text, UTF_8).replace("+", "%20");
  }

  public String url() {
    return base;
  }

  /** Returns the answer as a record that {@link Json} can read. */
  public <T> T call(String method, String target, byte @Nullable [] json, Class<T> answer)
      throws IOException {
    return Json.read(ByteBuffer.wrap(call(method, target, json)), answer);
  }

  /** Returns the body of a successful answer. */
  public byte[] call(String method, String target, byte @Nullable [] json) throws IOException {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(URI.create(base + target)).timeout(TIMEOUT);
    if (!token.isEmpty()) {
      request.header("Authorization", "Bearer " + token.reveal());
    }
    if (json == null) {
      request.method(method, HttpRequest.BodyPublishers.noBody());
    } else {
      request
          .method(method, HttpRequest.BodyPublishers.ofByteArray(json))
          .header("Content-Type", "application/json");
    }
    HttpResponse<byte[]> response = send(request.build());
    if (response.statusCode() / 100 != 2) {
      throw refusal(response);
    }
    return response.body();
  }

  /** The request's own timeout ends with the headers, so a body that stalls needs another. */
  private HttpResponse<byte[]> send(HttpRequest request) throws IOException {
    CompletableFuture<HttpResponse<byte[]>> response =
        http.sendAsync(request, HttpResponse.BodyHandlers.ofByteArray());
    try {
      return response.get(2 * TIMEOUT.toSeconds(), SECONDS);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted");
    } catch (ExecutionException | TimeoutException e) {
      throw new IOException(
          "no answer from the control API at " + base + ": " + describe(e.getCause()), e);
    } finally {
      response.cancel(true);
    }
  }

  private static String describe(@Nullable Throwable failure) {
    if (failure instanceof ConnectException && failure.getMessage() == null) {
      boolean unknown =
          failure.getCause() instanceof UnresolvedAddressException
              || (failure.getCause() != null
                  && failure.getCause().getCause() instanceof UnresolvedAddressException);
      return unknown ? "its name is not known" : "the connection failed";
    }
    return failure == null ? "timed out" : Network.describe(failure);
  }

  private ApiException refusal(HttpResponse<byte[]> response) {
    Problem problem = new Problem("", "");
    try {
      problem = Json.read(ByteBuffer.wrap(response.body()), Problem.class);
    } catch (ProtocolException notOurs) {
      // A proxy's page, perhaps: the status is all there is to tell.
    }
    String fallback = base + " answered with HTTP status " + response.statusCode();
    return new ApiException(
        response.statusCode(), problem.code, problem.detail.isEmpty() ? fallback : problem.detail);
  }

  private static String fingerprintIn(Secret token) {
    Credential credential = Credential.parse(token);
    return credential == null ? "" : credential.fingerprint();
  }

  private static String checked(String url) throws IOException {
    IOException malformed =
        new IOException(
            "the control API's address must be a URL such as https://relay.example.org:8443");
    URI uri;
    try {
      uri = new URI(url.strip());
    } catch (URISyntaxException e) {
      throw malformed;
    }
    boolean plain = "http".equals(uri.getScheme());
    if (uri.getHost() == null
        || uri.getPort() > 65535
        || uri.getUserInfo() != null
        || uri.getQuery() != null
        || uri.getFragment() != null
        || !(plain || "https".equals(uri.getScheme()))) {
      throw malformed;
    }
    if (plain && !uri.getHost().matches("localhost|127(\\.\\d+){3}|\\[::1]")) {
      throw new IOException(
          "a token may cross plain HTTP only on loopback: use https:// for " + uri.getHost());
    }
    return uri.toString().replaceFirst("/+$", "");
  }

  private record Problem(String code, String detail) {}
}
