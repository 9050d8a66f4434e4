package dev.culvert.cli;

import dev.culvert.proto.config.ConfigLoader;
import dev.culvert.proto.config.Loaded;
import java.io.PrintWriter;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/** The flags that frps and frpc share, which may stand before or after a subcommand. */
final class FrpOptions {
  @Option(
      names = {"-c", "--config"},
      paramLabel = "FILE",
      scope = ScopeType.INHERIT,
      description = "The config file: TOML, YAML, JSON or INI.")
  private @Nullable Path file;

  // Boxed, because picocli turns a bare flag into the opposite of its default.
  @Option(
      names = "--strict_config",
      scope = ScopeType.INHERIT,
      description = "Refuse unknown keys in the file. On, unless you give =false.")
  private @Nullable Boolean strict;

  @Option(names = "--allow-unsafe", hidden = true, scope = ScopeType.INHERIT)
  private @Nullable String allowUnsafe;

  @Option(
      names = {"-v", "--version"},
      versionHelp = true,
      scope = ScopeType.INHERIT,
      description = "Show the version of frp that this stands in for.")
  boolean version;

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      scope = ScopeType.INHERIT,
      description = "Show this help.")
  boolean help;

  /** The file that {@code -c} names, if it names one. */
  @Nullable Path file() {
    return file == null || file.toString().isEmpty() ? null : file;
  }

  boolean strict() {
    return strict == null || strict;
  }

  ConfigLoader loader() {
    return loader(strict());
  }

  ConfigLoader loader(boolean strictly) {
    if (allowUnsafe != null) {
      throw Failure.unsupported("--allow-unsafe", "read the token from a file, not a command");
    }
    return new ConfigLoader(System.getenv(), strictly);
  }

  /** Prints what frp's {@code verify} does for a file that loads. */
  static void printVerified(PrintWriter out, String program, Path file, Loaded<?> loaded) {
    loaded.warnings().forEach(warning -> out.println("WARNING: " + warning));
    out.println(program + ": the configuration file " + file + " syntax is ok");
  }
}
