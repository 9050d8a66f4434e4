package dev.culvert.cli.manage;

import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Optional;

/**
 * A folder with {@code cloudflared}, {@code newt} and {@code docker}. Each records how it was run,
 * and neither connector gets ready while the file {@code refused} exists.
 */
record StandIns(Path bin) {
  private static final String RECORD =
      """
      #!/bin/sh
      bin=${0%/*}
      echo "$*" >>"$0.args"; env >"$0.env"; echo $$ >"$0.pid"
      """;

  static StandIns in(Path folder) throws IOException, URISyntaxException {
    StandIns programs = new StandIns(Files.createDirectory(folder.resolve("bin")));
    programs.add(
        "cloudflared",
        "exec '%s/bin/java' -XX:TieredStopAtLevel=1 -cp '%s' '%s' \"$bin\" \"$@\"\n"
            .formatted(
                System.getProperty("java.home"),
                Path.of(
                    Cloudflared.class.getProtectionDomain().getCodeSource().getLocation().toURI()),
                Cloudflared.class.getName()));
    programs.add(
        "newt",
        """
        echo "$NEWT_SECRET" >"$CONFIG_FILE"
        echo "Websocket connected as $NEWT_ID with $NEWT_SECRET"
        [ -e "$bin/refused" ] || echo ok >"$HEALTH_FILE"
        exec sleep 120
        """);
    programs.add(
        "docker",
        """
        health=healthy; [ ! -e "$bin/refused" ] || health=unhealthy
        case $8 in
          up) [ ! -e "$bin/no-engine" ] || { echo 'Cannot connect to the daemon' >&2; exit 1; }
              touch "$bin/up" ;;
          rm) rm -f "$bin/up" ;;
          ps) [ ! -e "$bin/up" ] || echo '{"Health":"'$health'","State":"running"}' ;;
          logs) cat "$7" ;;
          *) exit 64 ;;
        esac
        """);
    return programs;
  }

  String path() {
    return bin + ":/usr/bin:/bin";
  }

  String read(String file) throws IOException {
    return Files.readString(bin.resolve(file));
  }

  Path create(String file) throws IOException {
    return Files.createFile(bin.resolve(file));
  }

  Optional<ProcessHandle> process(String program) throws IOException {
    return ProcessHandle.of(Long.parseLong(read(program + ".pid").strip()));
  }

  private void add(String name, String script) throws IOException {
    Path file = Files.writeString(bin.resolve(name), RECORD + script);
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rwx------"));
  }

  /** Unlike the real one it prints its token, so that a test sees the redaction. */
  static final class Cloudflared {
    private Cloudflared() {}

    public static void main(String[] args) throws IOException, InterruptedException {
      String token = System.getenv("TUNNEL_TOKEN");
      String words = String.join(" ", args);
      if (token == null
          || !words.matches(".* tunnel --no-autoupdate --metrics 127.0.0.1:\\d+ run")) {
        System.exit(255);
      }
      System.err.println("INF Starting tunnel token=" + token);
      int port = Integer.parseInt(args[4].substring(args[4].indexOf(':') + 1));
      HttpServer metrics = HttpServer.create(new InetSocketAddress("127.0.0.1", port), 0);
      metrics.createContext(
          "/ready",
          exchange -> {
            exchange.sendResponseHeaders(Files.exists(Path.of(args[0], "refused")) ? 503 : 200, -1);
            exchange.close();
          });
      metrics.start();
      // A failed test must not leave it behind for good.
      Thread.sleep(120_000);
      System.exit(1);
    }
  }
}
