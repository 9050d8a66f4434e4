package dev.culvert.api;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.culvert.api.testing.Http;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.ApiClient;
import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class ProvidersTest extends OnBothDatabases {
  private static final String ME = "/v1/providers/me";

  @Test
  void aNewProviderGetsAllThatItNeedsToConnect() throws IOException {
    JsonNode created = admin.post("/v1/providers", "{'name':'acme','has_public_ip':true}").ok();
    Secret token = new Secret(created.get("token").asText());

    assertThat(created.get("link_token").asText()).isEqualTo(linkTokenOf(admin.as(token.reveal())));
    assertThat(created.get("relays")).hasToString("[{\"host\":\"eu.example.org\",\"port\":7000}]");
    assertThat(created.get("max_tunnels").asInt()).isEqualTo(250);
    String url = created.get("api_url").asText();
    assertThat(url).startsWith("https://");
    assertThat(new String(new ApiClient(url, token).call("GET", ME, null), UTF_8))
        .contains("\"has_public_ip\":true")
        .doesNotContain("token");
    admin.post("/v1/providers", "{'name':'acme'}").refused(409, "name_taken");
  }

  @Test
  void anOldTokenLastsForItsGraceButLeadsToNoNewOne() {
    Http old = api.provider("acme");
    Http current = holderOf(old.post(ME + "/token", "{'grace_seconds':60}"));

    clock.advance(Duration.ofSeconds(59));
    assertThat(old.get(ME + "/frpc.toml").body()).contains(linkTokenOf(old));
    assertThat(admin.get("/v1/providers/acme/frpc.toml").body()).contains(linkTokenOf(current));
    old.post(ME + "/token", "").refused(403, "token_replaced");
    Http third = holderOf(current.post(ME + "/token", ""));
    clock.advance(Duration.ofSeconds(1));
    old.get(ME).refused(401, "unauthorized");
    current.get(ME).ok();

    holderOf(admin.post("/v1/providers/acme/token", "{'grace_seconds':0}")).get(ME).ok();
    current.get(ME).refused(401, "unauthorized");
    third.get(ME).refused(401, "unauthorized");

    for (int i = 0; i < 8; i++) {
      admin.post("/v1/providers/acme/token", "").ok();
    }
    admin.post("/v1/providers/acme/token", "").refused(409, "too_many_tokens");
  }

  @Test
  void suspensionKeepsTheTunnelsForLater() {
    Http acme = api.provider("acme");
    int port = allocate(acme, "vm");
    JsonNode suspended = admin.patch("/v1/providers/acme", "{'suspended':true}").ok();
    assertThat(suspended.get("status").asText()).isEqualTo("suspended");
    acme.get(TUNNELS).refused(403, "suspended");

    admin.patch("/v1/providers/acme", "{'suspended':false}").ok();
    assertThat(allocate(acme, "vm")).isEqualTo(port);
  }

  @Test
  void anEnrolmentTokenCountsItsUsesExpiresAndCanBeRevoked() {
    admin.put("/v1/regions/us", "{'host':'us.example.org','ports':'20000'}").ok();
    Http agent = holderOf(admin.post("/v1/enrolments", "{'max_uses':2,'region':'us'}"));
    assertThat(agent.post("/v1/providers", "{'name':'a'}").ok().get("region").asText())
        .isEqualTo("us");
    agent.post("/v1/providers", "{'name':'a'}").refused(409, "name_taken");
    agent.post("/v1/providers", "{'name':'b','region':'eu'}").refusedFor("region");
    assertThat(column(admin.get("/v1/enrolments"), "uses")).containsExactly("1");
    agent.post("/v1/providers", "{'name':'b'}").ok();
    agent.post("/v1/providers", "{'name':'c'}").refused(401, "unauthorized");

    Http late = holderOf(admin.post("/v1/enrolments", "{'expires_in_seconds':5}"));
    Http.Answer revoked = admin.post("/v1/enrolments", "");
    admin.delete("/v1/enrolments/" + revoked.ok().get("id")).ok();
    clock.advance(Duration.ofSeconds(5));
    late.post("/v1/providers", "{'name':'c'}").refused(401, "unauthorized");
    holderOf(revoked).post("/v1/providers", "{'name':'c'}").refused(401, "unauthorized");
  }

  @Test
  void everyChangeIsAuditedAndNothingElseIs() {
    Http acme = api.provider("acme");
    allocate(acme, "vm");
    allocate(acme, "vm");
    acme.put(TUNNELS + "/vm", "{'local_ip':'10.0.0.6'}").ok();
    acme.post(ME + "/token", "").ok();
    admin.patch("/v1/providers/acme", "{'max_tunnels':1}").ok();
    acme.put(TUNNELS + "/second", VM).refused(409, "tunnel_limit");
    admin.delete("/v1/providers/acme").ok();

    Http.Answer first = admin.get("/v1/audit?limit=4");
    assertThat(column(first, "action"))
        .containsExactly("provider.delete", "tunnel.delete", "provider.update", "provider.rotate");
    assertThat(column(first, "actor")).endsWith("operator:admin", "provider:acme");
    assertThat(column(first, "detail")).contains("max_tunnels=1");
    assertThat(column(first, "source")).containsOnly("127.0.0.1");
    Http.Answer rest = admin.get("/v1/audit?limit=4&after=" + first.json().get("next").asText());
    assertThat(column(rest, "action"))
        .containsExactly("tunnel.update", "tunnel.create", "provider.create", "region.create");
    assertThat(rest.json().get("next").isNull()).isTrue();
  }

  @Test
  void tokensAndPortsSurviveARestartUnderTheSameMasterKeyOnly() throws IOException {
    Http acme = api.provider("acme");
    int port = allocate(acme, "vm");
    stop();

    Http again = another().admin;
    assertThat(again.token()).isEqualTo(admin.token());
    assertThat(allocate(again.as(acme.token()), "vm")).isEqualTo(port);
    environment.put("CULVERT_MASTER_KEY", "another-key-altogether");
    assertThatThrownBy(this::another).hasMessageContaining("CULVERT_MASTER_KEY");
  }
}
