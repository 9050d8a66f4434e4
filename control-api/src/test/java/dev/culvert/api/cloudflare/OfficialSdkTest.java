package dev.culvert.api.cloudflare;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.abort;

import dev.culvert.api.testing.FakeCloudflare;
import dev.culvert.testing.Program;
import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Our client and our stand-in could share a mistake, so Cloudflare's own SDK drives the latter. */
class OfficialSdkTest {
  @Test
  void theSdkWorksAgainstTheStandIn() throws Exception {
    Path sdk =
        Path.of(System.getenv().getOrDefault("CLOUDFLARE_SDK", ""), "node_modules", "cloudflare");
    boolean hasNode =
        Stream.of(System.getenv("PATH").split(File.pathSeparator))
            .anyMatch(folder -> Files.isExecutable(Path.of(folder, "node")));
    if (!hasNode || !Files.isDirectory(sdk)) {
      String why =
          "SKIPPED: the SDK check needs node, and CLOUDFLARE_SDK set to a folder where `npm install cloudflare` has run";
      System.err.println(why);
      abort(why);
    }
    String script = Path.of(getClass().getResource("sdk-check.cjs").toURI()).toString();
    try (FakeCloudflare fake = new FakeCloudflare()) {
      fake.limitPagesTo(2);
      fake.failWhen(call -> call.endsWith("/usage"), FakeCloudflare.Fault.THROTTLED);
      try (Program node =
          Program.start(
              "node",
              script,
              sdk.toAbsolutePath().toString(),
              fake.url(),
              FakeCloudflare.TOKEN,
              FakeCloudflare.ZONE_ID,
              FakeCloudflare.ACCOUNT_ID)) {
        node.awaitSuccess();
      }
      assertThat(fake.lines()).containsExactly("CNAME web.example.org eu.example.org");
      assertThat(fake.tunnels())
          .extracting(FakeCloudflare.Tunnel::name)
          .containsExactly("ours-2", "ours-3", "theirs");
    }
  }
}
