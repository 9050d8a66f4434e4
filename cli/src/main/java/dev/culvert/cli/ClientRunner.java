package dev.culvert.cli;

import dev.culvert.client.Client;
import dev.culvert.client.admin.AdminApi;
import dev.culvert.client.admin.Reloader;
import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.config.Loaded;
import dev.culvert.proto.web.WebServer;
import java.io.IOException;
import java.nio.file.Path;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs a client as this process's job, until it is stopped or its first login fails. */
final class ClientRunner {
  private static final Logger log = LoggerFactory.getLogger(ClientRunner.class);

  private ClientRunner() {}

  static void runFromFile(Lifetime lifetime, Loaded<ClientConfig> loaded, Path file, boolean strict)
      throws IOException {
    try (Client client = create(loaded)) {
      Reloader reloader = new Reloader(file, System.getenv(), client::reload);
      AdminApi api = new AdminApi(client::status, reloader, () -> lifetime.stop("the admin API"));
      try (WebServer unused = WebServer.start(loaded.config().webServer(), api.routes())) {
        run(lifetime, client, () -> reloader.reload(strict));
      }
    }
  }

  /** SIGHUP reads the token again. */
  static void runFollowing(Lifetime lifetime, Path tokenFile, Reloader.Source settings)
      throws IOException {
    try (Client client = create(settings.load(true))) {
      Reloader reloader = new Reloader(tokenFile, settings, client::reload);
      run(lifetime, client, () -> reloader.reload(true));
    }
  }

  static void runFromFlags(Lifetime lifetime, Loaded<ClientConfig> loaded) throws IOException {
    try (Client client = create(loaded)) {
      run(lifetime, client, () -> log.warn("SIGHUP: this client has no file to reload"));
    }
  }

  private static Client create(Loaded<ClientConfig> loaded) throws IOException {
    Logging.start(loaded.config().log());
    loaded.warnings().forEach(log::warn);
    return new Client(loaded.config());
  }

  private static void run(Lifetime lifetime, Client client, Runnable onHangUp) {
    client.start();
    lifetime.onHangUp(onHangUp);
    lifetime.await(client.ended());
  }
}
