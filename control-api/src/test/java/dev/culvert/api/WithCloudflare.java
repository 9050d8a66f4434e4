package dev.culvert.api;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.culvert.api.testing.FakeCloudflare;
import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** A control API that publishes through the stand-in, and the states of one exposure there. */
abstract class WithCloudflare extends OnBothDatabases {
  static final String APP = "/v1/exposures/app";
  static final String DIRECT = "{'exposure_mode':'direct_dns','server_ip':'192.0.2.1'}";
  static final String TUNNEL =
      "{'exposure_mode':'cloudflare_tunnel','service':'http://backend:4000'}";
  static final String A_RECORD = "A app.example.org 192.0.2.1";

  FakeCloudflare cloudflare;

  @BeforeEach
  @Override
  void start() throws IOException {
    cloudflare = new FakeCloudflare(clock);
    environment.putAll(cloudflare.environment());
    super.start();
  }

  @AfterEach
  @Override
  void stop() {
    super.stop();
    cloudflare.close();
  }

  /** Finishes the jobs that are due, moves the clock, and finishes those that are due then. */
  void pass(int seconds) {
    JobsTest.settle(api.api.jobs());
    clock.advance(Duration.ofSeconds(seconds));
    JobsTest.settle(api.api.jobs());
  }

  JsonNode expect(String status, String error) {
    JsonNode exposure = admin.get(APP).ok();
    assertThat(exposure.get("last_exposure_status").asText()).as("%s", exposure).isEqualTo(status);
    assertThat(exposure.get("last_exposure_error").asText("")).contains(error);
    assertThat(exposure.get("last_exposure_error").isNull()).isEqualTo(error.isEmpty());
    assertThat(exposure.hasNonNull("last_exposure_check_at")).isTrue();
    return exposure;
  }

  /** The record that leads to the only tunnel. */
  String cname() {
    assertThat(cloudflare.tunnels()).hasSize(1);
    return "CNAME app.example.org " + cloudflare.tunnels().get(0).id() + ".cfargotunnel.com";
  }

  void expectTunnel() {
    assertThat(cloudflare.lines()).containsExactly(cname());
    assertThat(cloudflare.records().get(0).proxied()).isTrue();
    assertThat(cloudflare.tunnels().get(0).ingress())
        .containsExactly("app.example.org http://backend:4000", "http_status:404");
    assertThat(expect("ok", "").get("active_mode").asText()).isEqualTo("cloudflare_tunnel");
  }

  void expectDirect() {
    assertThat(cloudflare.lines()).containsExactly(A_RECORD);
    assertThat(cloudflare.tunnels()).isEmpty();
    assertThat(expect("ok", "").get("active_mode").asText()).isEqualTo("direct_dns");
  }

  void expectNothing() {
    assertThat(cloudflare.lines()).isEmpty();
    assertThat(cloudflare.tunnels()).isEmpty();
  }
}
