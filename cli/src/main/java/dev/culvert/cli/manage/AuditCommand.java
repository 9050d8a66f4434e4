package dev.culvert.cli.manage;

import dev.culvert.cli.Failure;
import java.io.IOException;
import java.io.PrintWriter;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code culvert audit}. */
@Command(description = "Show who changed what, newest first.")
public final class AuditCommand extends ManagingCommand implements Callable<Integer> {
  @Option(names = "--limit", paramLabel = "N", description = "How many records. Default: 50.")
  private int limit = 50;

  private AuditCommand(PrintWriter out) {
    super(out);
  }

  public static CommandLine create(PrintWriter out) {
    return new CommandLine(new AuditCommand(out));
  }

  @Override
  public Integer call() throws IOException {
    if (limit < 1) {
      throw new Failure("--limit must be 1 or more");
    }
    tabulate(
        api.list(Api.path("audit"), limit), "at", "actor", "action", "subject", "source", "detail");
    return 0;
  }
}
