package dev.culvert.api;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.api.testing.Engine;
import dev.culvert.api.testing.Http;
import dev.culvert.api.testing.TestApi;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.control.ApiClient;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.RelayAddress;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class StartTest {
  @ParameterizedTest
  @EnumSource
  void tokensAndPortsSurviveARestart(Engine engine, @TempDir Path folder) throws IOException {
    Map<String, String> environment = engine.newEnvironment();
    String path = "/v1/providers/me/tunnels/vm";
    String token;
    Secret admin;
    try (TestApi first = new TestApi(environment, folder, Clock.systemUTC())) {
      Http acme = first.provider("acme");
      acme.put(path, "{'local_ip':'10.0.0.5'}").ok();
      token = acme.token();
      admin = first.api.adminToken();
    }
    try (TestApi second = new TestApi(environment, folder, Clock.systemUTC())) {
      assertThat(second.api.adminToken()).isEqualTo(admin);
      assertThat(second.admin.as(token).get(path).ok().get("remote_port").asInt()).isEqualTo(20000);
      ApiClient overTls = new ApiClient(second.api.publicUrl(), new Secret(token));
      assertThat(new String(overTls.call("GET", path, null), UTF_8)).contains("20000");
      ControlPlane plane =
          second.api.localRelay(new RelayAddress("127.0.0.1", 7000), List.of(), "", port -> true);
      assertThat(plane.changes("").grants().get(0).tunnels()).hasSize(1);
    }
  }
}
