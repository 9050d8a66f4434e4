package dev.culvert.cli.manage;

import static dev.culvert.cli.manage.Api.path;

import java.io.IOException;
import java.io.PrintWriter;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code culvert region}. */
@Command(description = "Manage regions: relays under one name, with one pool of ports.")
public final class RegionCommand extends ManagingCommand {
  private RegionCommand(PrintWriter out) {
    super(out);
  }

  public static CommandLine create(PrintWriter out) {
    return new CommandLine(new RegionCommand(out));
  }

  @Command(aliases = "add", description = "Make a region, or replace all its settings.")
  void set(
      @Parameters(paramLabel = "NAME") String name,
      @Parameters(
              paramLabel = "HOST",
              description = "The name or address that clients and users dial.")
          String host,
      @Option(
              names = "--port",
              paramLabel = "PORT",
              description = "The port for clients. Default: 7000.")
          @Nullable Integer port,
      @Option(
              names = "--subdomain-host",
              paramLabel = "DOMAIN",
              description = "The domain above its VMs' hostnames.")
          @Nullable String subdomainHost,
      @Option(
              names = "--ports",
              paramLabel = "PORTS",
              description = "The pool. Default: 20000-30000.")
          @Nullable String ports)
      throws IOException {
    Document request =
        new Document()
            .with("host", host)
            .with("port", port)
            .with("subdomain_host", subdomainHost)
            .with("ports", ports);
    describe(api.send("PUT", path("regions", name), request));
  }

  @Command(description = "List the regions.")
  void list() throws IOException {
    tabulate(api.list(path("regions")), "name", "host", "port", "subdomain_host", "ports");
  }

  @Command(description = "Show one region.")
  void show(@Parameters(paramLabel = "NAME") String name) throws IOException {
    describe(api.get(path("regions", name)));
  }

  @Command(description = "Remove a region that has no providers or relays.")
  void remove(@Parameters(paramLabel = "NAME") String name) throws IOException {
    say(api.delete(path("regions", name)), "Removed " + name + ".");
  }
}
