package dev.culvert.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.contentOf;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import com.fasterxml.jackson.databind.JsonNode;
import dev.culvert.api.testing.Browser;
import dev.culvert.api.testing.FakeCloudflare;
import dev.culvert.api.testing.FakeSlack;
import dev.culvert.api.testing.Http;
import dev.culvert.testing.Logs;
import dev.culvert.testing.Ports;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.slf4j.LoggerFactory;

/** Drives every flow, well and badly, and then searches all that the API has let out. */
class SecretsTest extends WithCloudflare {
  private final Logger ours = (Logger) LoggerFactory.getLogger("dev.culvert");
  private final Level usual = ours.getLevel();
  private final List<String> secrets = new ArrayList<>();
  private final List<String> said = new ArrayList<>();
  private FakeSlack slack;
  private Logs logs;

  @BeforeEach
  @Override
  void start() throws IOException {
    ours.setLevel(Level.TRACE); // as the command does; it holds libraries to their warnings
    logs = new Logs();
    slack = new FakeSlack();
    int port = Ports.free();
    environment.putAll(slack.environment());
    environment.put("SLACK_REDIRECT_URI", "http://127.0.0.1:" + port + "/v1/auth/callback");
    plainPort = port;
    super.start();
  }

  @AfterEach
  void stopListening() {
    slack.close();
    logs.close();
    ours.setLevel(usual);
  }

  @Test
  void noSecretReachesALogAnErrorAMetricTheAuditLogOrTheDatabase() throws Exception {
    providersAndRelays();
    Browser browser = new Browser(admin.as(""));
    JsonNode tokens = keep(browser.signIn());
    exposures(browser.holding(tokens));
    signInFailures(browser, tokens);

    secrets.addAll(List.of(admin.token(), FakeSlack.CLIENT_SECRET, Browser.VERIFIER));
    secrets.addAll(slack.issued);
    secrets.addAll(cloudflare.secrets());
    Map.of("JWT_SECRET", "jwt.secret", "CULVERT_MASTER_KEY", "master.key")
        .forEach(
            (name, file) ->
                secrets.add(
                    environment.containsKey(name)
                        ? environment.get(name)
                        : contentOf(folder.resolve(file).toFile()).strip()));
    for (String secret : secrets) {
      said.add(admin.as(secret + "x").get("/v1/audit").refused(401, "unauthorized").body());
      said.add(
          admin.post("/v1/providers", "{'name':" + secret).refused(400, "malformed_body").body());
    }
    said.add(api.settings.toString());
    said.add(admin.get("/metrics").body());
    said.add(admin.get("/v1/audit?limit=1000").ok().toString());
    said.addAll(dump().values());
    assertThat(logs.with("")).isNotEmpty();
    said.addAll(logs.with(""));

    String all = String.join("\n", said);
    assertThat(all).contains("auth.oauth.failed", "tunnel.stopped", "culvert_api_requests");
    for (String secret : secrets) {
      assertThat(all).doesNotContain(secret.substring(secret.length() - 20));
    }
  }

  private void providersAndRelays() throws IOException {
    Http agent = holderOf(admin.post("/v1/enrolments", ""));
    Http old = holderOf(agent.post("/v1/providers", "{'name':'acme'}"));
    allocate(old, "vm");
    Http current = holderOf(old.post("/v1/providers/me/token", ""));
    Http relay = relay("one", "eu");
    relay.get("/v1/relays/me/grants").ok();
    assertThat(current.get("/v1/providers/me/frpc.toml").body()).contains(linkTokenOf(current));
    said.add(old.post("/v1/providers/me/token", "").refused(403, "token_replaced").body());
    said.add(relay.get("/v1/audit").refused(403, "forbidden").body());
    Http rotated = holderOf(admin.post("/v1/relays/one/token", ""));
    Stream.of(agent, old, current, relay, rotated).forEach(holder -> secrets.add(holder.token()));
    secrets.addAll(List.of(linkTokenOf(old), linkTokenOf(current)));
  }

  private void exposures(Http member) {
    cloudflare.setStatusOfNewTunnels("healthy");
    said.add(admin.put("/v1/regions/eu/dns", "{'ipv4':'192.0.2.7'}").ok().toString());
    cloudflare.failWhen(
        call -> call.matches("POST .*/cfd_tunnel"), FakeCloudflare.Fault.ERROR_AFTER_EFFECT);
    member.put(APP, TUNNEL).ok();
    pass(1);
    said.add(member.get(APP).body());
    cloudflare.heal();
    member.post("/v1/exposures", "{'service':'http://localhost:3000'}").ok();
    pass(30);
    secrets.add(member.get(APP + "/token").ok().get("token").asText());
    cloudflare.failAt(1, FakeCloudflare.Fault.FORBIDDEN);
    said.add(member.get(APP + "/token").body());
    member.put(APP, DIRECT).ok();
    pass(90);
    said.add(member.get("/v1/exposures").body());
    member.delete(APP).ok();
    pass(1);
  }

  private void signInFailures(Browser browser, JsonNode tokens) {
    keep(browser.present("refresh", tokens).ok());
    said.add(browser.present("refresh", tokens).refused(401, "invalid_refresh_token").body());
    String callback = browser.callback();
    String code = Browser.codeOn(Browser.visit(callback));
    secrets.add(code);
    said.add(Browser.visit(callback).refused(400, "invalid_state").body());
    said.add(
        browser.exchange(code, Browser.CHALLENGE).refused(400, "invalid_code_verifier").body());
    said.add(Browser.visit(browser.callback() + "x").refused(502, "issuer_failed").body());
    browser.present("logout", keep(browser.signIn())).ok();
    slack.claims.put("nonce", "another");
    said.add(Browser.visit(browser.callback()).refused(403, "wrong_nonce").body());
  }

  private JsonNode keep(JsonNode tokens) {
    secrets.add(tokens.get("access_token").asText());
    secrets.add(tokens.get("refresh_token").asText());
    return tokens;
  }
}
