package dev.culvert.tunnel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.culvert.client.Client;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.Service;
import dev.culvert.testing.User;
import dev.culvert.tunnel.Installation.Tenant;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LimitsTest {
  @RegisterExtension final Rig rig = new Rig();

  private Service source() throws IOException {
    return rig.own(
        new Service(
            socket -> {
              for (byte[] block = new byte[65536]; ; ) {
                socket.getOutputStream().write(block);
              }
            }));
  }

  /** Only a floor on the time, which a busy machine cannot break. */
  @ParameterizedTest
  @ValueSource(strings = {"client", "server"})
  void aProxysBandwidthLimitCoversBothDirections(String mode) throws IOException {
    rig.relay("");
    String limit =
        "transport.bandwidthLimit = '200KB'\ntransport.bandwidthLimitMode = '" + mode + "'";
    User user = rig.own(new User(Rig.running(rig.client(rig.proxy("ssh", 0) + limit), "ssh")));
    long start = System.nanoTime();
    user.assertEcho(100 << 10);
    assertThat(Duration.ofNanos(System.nanoTime() - start)).isGreaterThan(Duration.ofMillis(800));
  }

  @Test
  void aProvidersBandwidthIsSharedEvenlyAndChangesLive(@TempDir Path folder) throws Exception {
    Installation site = new Installation(rig, folder);
    Tenant acme = site.tenant("acme");
    site.admin.patch(acme.path(), "{'bandwidth_limit':'1MB'}").ok();
    site.relay("");
    Rig.running(
        rig.client("auth.token = '" + acme.token() + "'" + Rig.proxy("ssh", acme.port(), source())),
        "ssh");
    List<User> users =
        List.of(
            rig.own(new User(acme.port())),
            rig.own(new User(acme.port())),
            rig.own(new User(acme.port())));
    for (User user : users) {
      user.socket.getInputStream().skipNBytes(1);
    }
    List<AtomicLong> heard = users.stream().map(LimitsTest::listen).toList();
    Eventually.holds(() -> assertThat(heard).allMatch(count -> count.get() > 200_000));
    List<Long> before = heard.stream().map(AtomicLong::get).toList();
    Eventually.holds(() -> assertThat(heard.get(0).get() - before.get(0)).isGreaterThan(500_000));
    List<Long> shares =
        IntStream.range(0, 3).mapToObj(i -> heard.get(i).get() - before.get(i)).toList();
    assertThat((double) Collections.min(shares)).isGreaterThan(0.8 * Collections.max(shares));

    site.admin.patch(acme.path(), "{'bandwidth_limit':null}").ok();
    Eventually.holds(() -> assertThat(heard.get(0)).hasValueGreaterThan(50 << 20));
  }

  @Test
  void aSpentMonthEndsSessionsUntilTheLimitIsRaised(@TempDir Path folder) throws IOException {
    Installation site = new Installation(rig, folder);
    Tenant acme = site.tenant("acme");
    site.admin.patch(acme.path(), "{'monthly_bytes':1000000}").ok();
    site.relay("");
    site.follow(acme, "");
    User user = site.session(acme.port());
    user.send(User.noise(1_100_000));
    user.awaitEnd();
    assertThat(catchThrowable(() -> User.echoes(acme.port()))).isNotNull();
    rig.logs.awaitLine("monthly_bytes");
    site.admin.patch(acme.path(), "{'monthly_bytes':9000000}").ok();
    site.session(acme.port());
  }

  @Test
  void pastTheBudgetStalledSessionsAreResetAndOthersGoOn() throws IOException {
    rig.relay("transport.memoryMB = 4");
    Client client = rig.client(Rig.proxy("source", 0, source()) + rig.proxy("echo", 0));
    int port = Rig.running(client, "source");
    User other = rig.own(new User(Rig.running(client, "echo")));
    for (int i = 0; i < 30; i++) {
      rig.own(new User(port));
    }
    rig.logs.awaitLines("reset a stalled session", 10);
    other.assertEcho(1000);
  }

  private static AtomicLong listen(User user) {
    AtomicLong count = new AtomicLong();
    new Thread(
            () ->
                catchThrowable(
                    () -> {
                      byte[] buffer = new byte[65536];
                      for (int read = 0;
                          read >= 0;
                          read = user.socket.getInputStream().read(buffer)) {
                        count.addAndGet(read);
                      }
                    }))
        .start();
    return count;
  }
}
