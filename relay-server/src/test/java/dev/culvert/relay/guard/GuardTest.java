package dev.culvert.relay.guard;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.config.GuardConfig;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.Grant;
import dev.culvert.relay.provider.Account;
import dev.culvert.relay.provider.Provider;
import dev.culvert.relay.provider.Providers;
import io.netty.util.NetUtil;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The addresses are only values: nothing here opens a socket. */
class GuardTest {
  private final Guard guard = new Guard();
  private final Providers providers = new Providers();
  private GuardConfig config = new GuardConfig(1, 0, List.of());

  @Test
  void aSourceIsAnAddressOrASlash64AtOneTunnel() {
    grant(0, 0, List.of(), List.of());
    Guard.Pass first = admit(1, "192.0.2.1");
    assertThat(admit(1, "192.0.2.1")).isNull();
    assertThat(admit(2, "192.0.2.1")).isNotNull();
    first.release();
    assertThat(
            admitted("192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::f:2", "2001:db8:0:1::1"))
        .containsExactly("192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8:0:1::1");
    assertThat(provider().totals().refusedUsers).hasValue(2);
  }

  @Test
  void loopbackAndARelayWithoutGrantsAreExempt() {
    grant(0, 0, List.of(), List.of());
    assertThat(admitted("127.0.0.1", "127.0.0.1", "::1", "::1")).hasSize(4);
    Account any = new Providers(new Secret("t")).all().iterator().next().accountAt(1);
    assertThat(guard.admit(config, any, user("192.0.2.1"))).isNotNull();
    assertThat(guard.admit(config, any, user("192.0.2.1"))).isNotNull();
  }

  @Test
  void denyWinsAndAllowShutsOutTheRest() {
    grant(0, 0, List.of("192.0.2.0/24", "2001:db8::/32"), List.of("192.0.2.7"));
    assertThat(admitted("192.0.2.1", "192.0.2.7", "198.51.100.1", "2001:db8::1", "127.0.0.1"))
        .containsExactly("192.0.2.1", "2001:db8::1");
    grant(0, 0, List.of(), List.of("0.0.0.0/0"));
    assertThat(admitted("192.0.2.2", "2001:db8:1::1")).containsExactly("2001:db8:1::1");
    grant(0, 0, List.of("unreadable"), List.of());
    assertThat(admitted("192.0.2.3")).isEmpty();
  }

  @Test
  void aProvidersNewLimitCountsWhatIsAlreadyOpen() {
    grant(0, 0, List.of(), List.of());
    Guard.Pass early = admit(2, "127.0.0.1");
    grant(2, 0, List.of(), List.of());
    assertThat(admitted("192.0.2.1", "192.0.2.2")).containsExactly("192.0.2.1");
    early.release();
    assertThat(admitted("192.0.2.2", "127.0.0.1")).containsExactly("192.0.2.2");
  }

  @Test
  void oneSourcesExcessLeavesTheProvidersRateToOthers() {
    config = new GuardConfig(0, 1, List.of());
    grant(0, 2, List.of(), List.of());
    assertThat(admitted("192.0.2.1", "192.0.2.1", "192.0.2.1", "192.0.2.2"))
        .containsExactly("192.0.2.1", "192.0.2.2");
    assertThat(IntStream.range(0, 100).mapToObj(i -> admit(1, "127.0.0.1"))).containsNull();
  }

  private void grant(int most, int rate, List<String> allow, List<String> deny) {
    providers.apply(
        new Grant(
            1,
            "acme",
            List.of(new Grant.LinkToken(new Secret("t"), 0)),
            List.of(
                new Grant.Tunnel(1, "one", 1, "127.0.0.1", 22, "", "", allow, deny),
                new Grant.Tunnel(2, "two", 2, "127.0.0.1", 22, "", "")),
            new Grant.Limits(most, rate, 0, 0, "", 0)));
  }

  private Provider provider() {
    return providers.all().iterator().next();
  }

  private List<String> admitted(String... addresses) {
    return Stream.of(addresses).filter(address -> admit(1, address) != null).toList();
  }

  private Guard.Pass admit(int port, String address) {
    return guard.admit(config, provider().accountAt(port), user(address));
  }

  private static InetSocketAddress user(String address) {
    return new InetSocketAddress(NetUtil.createInetAddressFromIpAddressString(address), 4000);
  }
}
