package dev.culvert.bench;

import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** An ordeal that Culvert must come through, run on stock frp too for comparison. */
abstract class Scenario implements Callable<Integer> {
  private final List<Frp> table;

  @Option(
      names = "--contenders",
      split = ",",
      paramLabel = "NAME",
      description = "Default: Culvert, then frp.")
  private List<String> wanted = new ArrayList<>();

  @Option(
      names = {"-h", "--help"},
      usageHelp = true,
      description = "Shows this help.")
  boolean help;

  Scenario(List<Frp> table) {
    this.table = table;
  }

  abstract Outcome run(Frp contender, Workspace workspace, Vm vm)
      throws IOException, InterruptedException;

  @Override
  public Integer call() {
    List<String> names = table.stream().map(Frp::name).toList();
    require(names.containsAll(wanted), "--contenders takes some of: " + String.join(", ", names));
    Map<String, Outcome> outcomes = new LinkedHashMap<>();
    boolean passed = true;
    for (Frp contender : table) {
      if (!wanted.isEmpty() && !wanted.contains(contender.name())) {
        continue;
      }
      System.err.println("Running " + contender.name());
      Outcome outcome;
      try (Workspace workspace = Workspace.open();
          Vm vm = Vm.start()) {
        outcome = run(contender, workspace, vm);
      } catch (IOException e) {
        outcome = new Outcome().require("Ran to the end", "no: " + e.getMessage(), false);
      } catch (InterruptedException signalled) {
        return Bench.STOPPED;
      }
      outcomes.put(contender.name(), outcome);
      passed &= contender.hasStockRelay() || outcome.misses().isEmpty();
    }
    System.out.print(Outcome.table(outcomes));
    return passed ? 0 : 1;
  }

  final void require(boolean holds, String mistake) {
    if (!holds) {
      throw new CommandLine.ParameterException(new CommandLine(this), mistake);
    }
  }
}
