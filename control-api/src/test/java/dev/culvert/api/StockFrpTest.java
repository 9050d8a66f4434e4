package dev.culvert.api;

import dev.culvert.api.testing.Http;
import dev.culvert.api.testing.TestApi;
import dev.culvert.proto.config.PortRange;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.RelayAddress;
import dev.culvert.proto.tls.Identity;
import dev.culvert.proto.tls.Pem;
import dev.culvert.testing.Ports;
import dev.culvert.testing.Program;
import dev.culvert.testing.Tools;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.time.Clock;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StockFrpTest {
  @Test
  void stockFrpcRunsOurConfigAndAcceptsARelaysCertificate(@TempDir Path folder) throws IOException {
    String frps = Tools.require("frps").toString();
    String frpc = Tools.require("frpc").toString();
    int port = Ports.free();
    int publicPort = Ports.free();
    try (TestApi api = new TestApi(Map.of(), folder, Clock.systemUTC())) {
      ControlPlane plane =
          api.api.localRelay(
              new RelayAddress("127.0.0.1", port),
              List.of(new PortRange(publicPort, publicPort)),
              "",
              any -> true);
      Http acme = api.provider("acme");
      acme.put("/v1/providers/me/tunnels/vm", "{'local_ip':'127.0.0.1'}").ok();
      KeyPair keys = Identity.newKeys();
      String publicKey = Base64.getEncoder().encodeToString(keys.getPublic().getEncoded());
      Files.writeString(
          folder.resolve("relay.pem"), plane.certify(new ControlPlane.Key(publicKey)).chain());
      Files.writeString(folder.resolve("relay.key"), Pem.text(List.of(keys.getPrivate())));
      Files.writeString(folder.resolve("ca.pem"), acme.get("/v1/ca.pem").body());
      Files.writeString(folder.resolve("frpc.toml"), acme.get("/v1/providers/me/frpc.toml").body());
      Files.writeString(
          folder.resolve("frps.toml"),
          """
          bindAddr = "127.0.0.1"
          bindPort = %s
          auth.token = "%s"
          transport.tls = { force = true, certFile = "relay.pem", keyFile = "relay.key" }
          """
              .formatted(port, OnBothDatabases.linkTokenOf(acme)));
    }
    try (Program relay =
        Program.start(new ProcessBuilder(frps, "-c", "frps.toml").directory(folder.toFile()))) {
      relay.awaitOutput("started successfully");
      try (Program client =
          Program.start(new ProcessBuilder(frpc, "-c", "frpc.toml").directory(folder.toFile()))) {
        client.awaitOutput("[vm.ssh] start proxy success");
      }
    }
  }
}
