package dev.culvert.cli;

import static dev.culvert.cli.SettingFlags.Kind.ADDRESS;
import static dev.culvert.cli.SettingFlags.Kind.PAIRS;
import static dev.culvert.cli.SettingFlags.Kind.PORT;
import static dev.culvert.cli.SettingFlags.Kind.SWITCH;
import static dev.culvert.cli.SettingFlags.Kind.TEXT;

import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.config.Loaded;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import picocli.CommandLine.Model.CommandSpec;

/** {@code culvert client <proxy type>}: a client with one proxy, all from flags. */
final class ProxyCommand implements Callable<Integer> {
  private final String type;
  private final SettingFlags proxyFlags;
  private final SettingFlags linkFlags = linkFlags();
  private final Supplier<FrpOptions> options;

  private ProxyCommand(String type, SettingFlags proxyFlags, Supplier<FrpOptions> options) {
    this.type = type;
    this.proxyFlags = proxyFlags;
    this.options = options;
  }

  static CommandSpec tcp(Supplier<FrpOptions> options) {
    SettingFlags flags =
        anyProxyFlags()
            .flag(
                "-r --remote_port",
                "remotePort",
                PORT,
                "The public port. Default: the relay picks one.");
    return new ProxyCommand("tcp", flags, options).spec();
  }

  @Override
  public Integer call() throws IOException {
    Lifetime lifetime = Lifetime.ofProcess();
    ClientRunner.runFromFlags(lifetime, load());
    return 0;
  }

  private Loaded<ClientConfig> load() {
    Map<String, Object> proxy = proxyFlags.values();
    proxy.put("type", type);
    Map<String, Object> settings = linkFlags.values();
    settings.putIfAbsent("serverAddr", "127.0.0.1");
    settings.put("proxies", List.of(SettingFlags.nest(proxy)));
    Loaded<ClientConfig> loaded =
        options.get().loader().client(SettingFlags.SOURCE, SettingFlags.nest(settings));
    List<String> warnings = new ArrayList<>(loaded.warnings());
    if (options.get().file() != null) {
      warnings.add("--config has no effect beside " + type + ", as in frpc: only the flags count");
    }
    return new Loaded<>(loaded.config(), warnings);
  }

  private CommandSpec spec() {
    CommandSpec command = CommandSpec.wrapWithoutInspection(this);
    command
        .usageMessage()
        .description("Run a client with one " + type + " proxy, from flags alone.");
    proxyFlags.addTo(command);
    linkFlags.addTo(command);
    return command;
  }

  private static SettingFlags anyProxyFlags() {
    return new SettingFlags()
        .flag(
            "-n --proxy_name",
            "name",
            TEXT,
            option -> option.required(true).description("The proxy's name."))
        .flag("--metadatas", "metadatas", PAIRS, "The proxy's metadata, with commas between pairs.")
        .flag("--annotations", "annotations", PAIRS, "Its annotations, in the same form.")
        .flag("--ue", "transport.useEncryption", SWITCH, "Encrypt sessions with frp's own cipher.")
        .flag("--uc", "transport.useCompression", SWITCH, "Compress sessions.")
        .flag("-i --local_ip", "localIP", ADDRESS, "The service's address. Default: 127.0.0.1.")
        .flag("-l --local_port", "localPort", PORT, "The service's port.")
        .flag(
            "--bandwidth_limit",
            "transport.bandwidthLimit",
            TEXT,
            "Bytes a second, as in 512KB or 2MB.")
        .flag(
            "--bandwidth_limit_mode",
            "transport.bandwidthLimitMode",
            TEXT,
            "Who enforces it: client or server.");
  }

  private static SettingFlags linkFlags() {
    return new SettingFlags()
        .flag("-s --server_addr", "serverAddr", ADDRESS, "The relay's address. Default: 127.0.0.1.")
        .flag("-P --server_port", "serverPort", PORT, "The relay's port. Default: 7000.")
        .flag(
            "-t --token",
            "auth.token",
            TEXT,
            "The relay's token. Unlike a file, a flag shows in ps.")
        .flag("-u --user", "user", TEXT, "A prefix for the proxy's name at the relay.")
        .flag("--client-id", "clientID", TEXT, "This client's name at the relay.")
        .flag("-p --protocol", "transport.protocol", TEXT, "The link's transport: tcp.")
        .flag(
            "--tls_enable", "transport.tls.enable", SWITCH, "Use TLS. On, unless you give =false.")
        .flag("--tls_server_name", "transport.tls.serverName", TEXT, "The name to ask for in TLS.")
        .logFlags()
        .lacking("--dns_server", "dnsServer", ADDRESS);
  }
}
