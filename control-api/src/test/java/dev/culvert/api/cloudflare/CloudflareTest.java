package dev.culvert.api.cloudflare;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import dev.culvert.api.Environment;
import dev.culvert.api.testing.FakeCloudflare;
import dev.culvert.api.testing.FakeCloudflare.Fault;
import dev.culvert.api.testing.TestClock;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CloudflareTest {
  private static final Mark MARK = Mark.of("a fingerprint");
  private static final DnsRecord WEB =
      DnsRecord.address("web.example.org", "192.0.2.1", MARK.comment("test"));

  private final TestClock clock = new TestClock();
  private FakeCloudflare fake;
  private Cloudflare client;

  @BeforeEach
  void start() throws IOException {
    fake = new FakeCloudflare(clock);
    client = clientWith(Map.of());
  }

  @AfterEach
  void stop() {
    fake.close();
  }

  @Test
  void listsAreReadToTheirEndAndHoldOnlyWhatIsOurs() throws IOException {
    fake.limitPagesTo(2);
    fake.addRecord("A", "web.example.org", "192.0.2.99", "");
    fake.addTunnel("theirs");
    for (int i = 1; i <= 4; i++) {
      create(DnsRecord.address(WEB.name(), "192.0.2." + i, WEB.comment()));
      client.tunnels().create(MARK.tunnelName("t" + i));
    }
    assertThat(client.zone().named(WEB.name())).hasSize(5);
    assertThat(client.zone().ours("")).hasSize(4);
    assertThat(client.tunnels().startingWith(MARK.tunnelName(""))).hasSize(4);
  }

  @Test
  void aForeignRecordIsNeverWrittenAndABatchIsWhole() throws IOException {
    var entry =
        fake.addRecord("A", "www.example.org", "192.0.2.99", Mark.of("another").comment("test"));
    Zone zone = client.zone();
    DnsRecord foreign = zone.named(entry.name()).get(0);
    DnsRecord ours = create(WEB);
    assertThatThrownBy(() -> zone.replace(List.of(foreign), List.of()))
        .hasMessageContaining("not this installation's");

    DnsRecord clash = DnsRecord.toTunnel(entry.name(), "t", WEB.comment());
    assertThat(failure(() -> zone.batch(List.of(ours), List.of(clash))))
        .hasMessageContaining("another record has that name");
    assertThat(zone.named(WEB.name())).containsExactly(ours);
    zone.replace(List.of(ours), List.of());
    assertThat(fake.records()).containsExactly(entry);
  }

  @Test
  void aTunnelIsAdoptedAfterALostReplyAndDeletedUnderItsConnector() throws IOException {
    CloudflareTunnels tunnels = client.tunnels();
    fake.failAt(1, Fault.LOST_REPLY);
    assertThat(failure(() -> tunnels.create("t")).isPassing()).isTrue();
    String id = tunnels.create("t").id();
    assertThat(tunnels.configuration(id)).isEmpty();
    var rules = CloudflareTunnels.rules(WEB.name(), "http://localhost:3000");
    assertThat(failure(() -> tunnels.configure(id, rules.subList(0, 1))).code()).isEqualTo(1056);
    tunnels.configure(id, rules);
    assertThat(tunnels.configuration(id)).isEqualTo(rules);
    assertThat(fake.tunnels())
        .extracting(FakeCloudflare.Tunnel::token)
        .containsExactly(tunnels.token(id).reveal());

    fake.setStatus(id, "degraded");
    assertThat(tunnels.get(id).orElseThrow().isServing()).isTrue();
    tunnels.delete(id);
    tunnels.delete(id);
    assertThat(tunnels.named("t")).isEmpty();
    assertThat(fake.tunnels()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "LOST_REPLY, true, no reply",
    "SERVER_ERROR, true, failing for now",
    "THROTTLED, true, rate limit",
    "STILL_CONNECTED, true, stop its cloudflared",
    "ERROR_INSIDE_200, false, 'HTTP 200, code 10001'",
    "FORBIDDEN, false, DNS Edit"
  })
  void aFailureAdvisesAndHoldsNoToken(Fault fault, boolean passing, String advice) {
    fake.failAt(1, fault);
    CloudflareException failure = failure(() -> create(WEB));
    assertThat(failure)
        .hasMessageContaining(advice)
        .hasMessageNotContaining(FakeCloudflare.TOKEN)
        .hasNoCause();
    assertThat(failure.isPassing()).isEqualTo(passing);
  }

  @Test
  void aWrongIdIsNotTakenForAThingThatIsGone() throws IOException {
    DnsRecord record = create(WEB);
    String tunnel = fake.addTunnel("t");
    Cloudflare lost = clientWith(Map.of("CLOUDFLARE_ZONE_ID", "x", "CLOUDFLARE_ACCOUNT_ID", "y"));
    assertThat(failure(() -> lost.zone().replace(List.of(record), List.of())))
        .hasMessageContaining("CLOUDFLARE_ZONE_ID");
    assertThat(failure(() -> lost.tunnels().delete(tunnel)))
        .hasMessageContaining("CLOUDFLARE_ACCOUNT_ID");
  }

  @Test
  void nothingIsSentUntilRetryAfterHasPassed() throws IOException {
    fake.failAt(1, Fault.THROTTLED);
    assertThat(failure(client::verifyToken).retryAfter()).hasSeconds(2);
    clock.advance(Duration.ofSeconds(1));
    assertThat(failure(client::verifyToken).retryAfter()).hasSeconds(1);
    assertThat(fake.calls()).hasSize(1);
    clock.advance(Duration.ofSeconds(1));
    assertThat(client.verifyToken()).isEqualTo("active");
  }

  @Test
  void itStopsShortOfALimitThatOthersHaveUsedUp() throws IOException {
    fake.spend(1098);
    client.verifyToken();
    client.verifyToken();
    assertThat(failure(client::verifyToken).retryAfter()).hasMinutes(5);
    assertThat(fake.calls()).hasSize(2);
    clock.advance(Duration.ofMinutes(5));
    fake.useAccountToken();
    assertThat(client.verifyToken()).isEqualTo("active");
  }

  @ParameterizedTest
  @CsvSource({
    "CLOUDFLARE_ACCOUNT_ID, ''",
    "CLOUDFLARE_BASE_DOMAIN, ''",
    "CLOUDFLARE_ZONE_ID, ''",
    "CLOUDFLARE_API_TOKEN, ''",
    "CLOUDFLARE_API_TOKEN, Bearer hush",
    "CLOUDFLARE_ZONE_ID, example.org",
    "CLOUDFLARE_BASE_DOMAIN, *.example.org",
    "CLOUDFLARE_BASE_URL, http://127.0.0.1:1",
    "EXPOSURE_CLOUDFLARE_TUNNEL_ENABLED, maybe"
  })
  void aMissingOrMalformedSettingIsNamed(String name, String value) {
    assertThatThrownBy(() -> clientWith(Map.of(name, value)))
        .hasMessageContaining(name + " must")
        .hasMessageNotContaining("hush");
  }

  private DnsRecord create(DnsRecord wanted) throws IOException {
    client.zone().batch(List.of(), List.of(wanted));
    return client.zone().named(wanted.name()).stream()
        .filter(wanted::matches)
        .findAny()
        .orElseThrow();
  }

  private Cloudflare clientWith(Map<String, String> changes) throws IOException {
    Map<String, String> variables = new HashMap<>(fake.environment());
    variables.putAll(changes);
    return new Cloudflare(CloudflareSettings.read(new Environment(variables)), MARK, clock);
  }

  private static CloudflareException failure(ThrowingCallable call) {
    return catchThrowableOfType(CloudflareException.class, call);
  }
}
