package dev.culvert.deploy;

import dev.culvert.testing.Tools;
import java.nio.file.Path;

/** What can stand at either end of a link. */
enum Peer {
  CULVERT,
  /** Ours as it runs where the native libraries do not load: on NIO and the JDK's TLS. */
  CULVERT_WITHOUT_NATIVES,
  FRP,
  FRP_0_52;

  static final Path DISTRIBUTION = Path.of("target/culvert").toAbsolutePath();

  /** The command for {@code frps} or {@code frpc}. Skips the test if it is not installed. */
  ProcessBuilder command(String role) {
    Path program =
        switch (this) {
          case CULVERT, CULVERT_WITHOUT_NATIVES -> DISTRIBUTION.resolve("bin/culvert-" + role);
          case FRP -> Tools.require(role);
          case FRP_0_52 -> Tools.require(role + "-0.52.3");
        };
    ProcessBuilder builder = isolated(program);
    if (this == CULVERT_WITHOUT_NATIVES) {
      builder
          .environment()
          .put(
              "CULVERT_JAVA_OPTS",
              "-Dio.netty.handler.ssl.noOpenSsl=true -Dio.netty.transport.noNative=true");
    }
    return builder;
  }

  /** A command that inherits nothing but the Java that runs these tests. */
  static ProcessBuilder isolated(Path program) {
    ProcessBuilder builder = new ProcessBuilder(program.toString());
    builder.environment().clear();
    builder.environment().put("JAVA_HOME", System.getProperty("java.home"));
    return builder;
  }
}
