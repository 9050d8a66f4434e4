package dev.culvert.api.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import java.net.URLDecoder;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Takes the steps of a sign-in, as the command and a person's browser would. */
public record Browser(Http api) {
  // The example pair of RFC 7636.
  public static final String VERIFIER = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
  public static final String CHALLENGE = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

  public static Http.Answer visit(String url) {
    return new Http(url, "").get("");
  }

  public static String location(Http.Answer redirect) {
    assertThat(redirect.status()).as(redirect.body()).isEqualTo(302);
    return redirect.headers().firstValue("Location").orElseThrow();
  }

  static Map<String, String> fields(String encoded) {
    return Stream.of(encoded.split("&"))
        .map(pair -> pair.split("=", 2))
        .collect(Collectors.toMap(pair -> pair[0], pair -> URLDecoder.decode(pair[1], UTF_8)));
  }

  /** The code on the page for those who paste it. */
  public static String codeOn(Http.Answer page) {
    assertThat(page.status()).as(page.body()).isEqualTo(200);
    return page.body().substring(page.body().strip().lastIndexOf('\n')).strip();
  }

  public Http.Answer start() {
    return api.post("/v1/auth/start", "{'code_challenge':'" + CHALLENGE + "'}");
  }

  /** Where the issuer sends the browser. */
  public String callback() {
    return location(visit(start().ok().get("authorize_url").asText()));
  }

  public Http.Answer exchange(String code, String verifier) {
    return api.post(
        "/v1/auth/exchange", "{'code':'%s','code_verifier':'%s'}".formatted(code, verifier));
  }

  public JsonNode signIn() {
    return exchange(codeOn(visit(callback())), VERIFIER).ok();
  }

  public Http.Answer present(String step, JsonNode tokens) {
    return api.post("/v1/auth/" + step, "{'refresh_token':" + tokens.get("refresh_token") + "}");
  }

  public Http holding(JsonNode tokens) {
    return api.as(tokens.get("access_token").asText());
  }
}
