package dev.culvert.tunnel;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;
import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.client.Client;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.Ports;
import dev.culvert.testing.Service;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class HealthCheckTest {
  @RegisterExtension final Rig rig = new Rig();

  @Test
  void aProxyIsRegisteredOnlyWhileItsServicePasses() throws Exception {
    rig.relay("");
    Queue<Integer> statuses = new ConcurrentLinkedQueue<>(List.of(302, 200, 500, 200, 500, 500));
    Service web =
        rig.own(
            new Service(
                socket -> {
                  PluginTest.head(socket.getInputStream());
                  int status = requireNonNullElse(statuses.poll(), 200);
                  String answer = "HTTP/1.0 " + status + " X\r\nLocation: /next\r\n\r\n";
                  socket.getOutputStream().write(answer.getBytes(UTF_8));
                }));
    Service gone = Service.echo();
    int tcpPort = Ports.free();
    String often = "healthCheck.intervalSeconds = 1\n";
    Client client =
        rig.client(
            Rig.proxy("web", Ports.free(), web)
                + often
                + "healthCheck.type = 'http'\nhealthCheck.path = 'up'\nhealthCheck.maxFailed = 2\n"
                + Rig.proxy("tcp", tcpPort, gone)
                + often
                + "healthCheck.type = 'tcp'\n");
    Rig.running(client, "tcp");
    gone.close();
    rig.logs.awaitLine("[tcp] health check failed");
    Eventually.holds(() -> assertThat(Ports.isListening(tcpPort)).isFalse());
    assertThat(client.status().get(0).phase()).hasToString("check failed");

    assertThat(rig.logs.awaitLine("[web] health check failed")).contains("500");
    assertThat(statuses).as("a success resets the count").isEmpty();
    rig.logs.awaitLines("[web] health check success", 2);
    Rig.running(client, "web");
  }
}
