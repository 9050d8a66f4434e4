package dev.culvert.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** What a reader needs in order to judge a run, or to repeat it. */
final class Header {
  private Header() {}

  static String of(Path root, List<Contender> contenders, Schedule schedule)
      throws IOException, InterruptedException {
    List<String> lines = new ArrayList<>();
    lines.add("Date: " + Instant.now().truncatedTo(ChronoUnit.SECONDS));
    lines.add("Revision: " + revision(root));
    lines.add(
        "Hardware: %s cores of %s, %s GB, Linux %s; load average %s at the start"
            .formatted(
                Runtime.getRuntime().availableProcessors(),
                Proc.field("cpuinfo", "model name").orElse(System.getProperty("os.arch")),
                Report.figure(Proc.bytes("meminfo", "MemTotal") / 1e9),
                System.getProperty("os.version"),
                Files.readString(Path.of("/proc/loadavg")).split(" ", 2)[0]));
    lines.add("JDK: " + System.getProperty("java.vm.name") + " " + Runtime.version());
    lines.add("Programs: " + versions(contenders));
    lines.add(
        "Rounds: %s, of %s s for each load, after a warm-up of %s s for each load"
            .formatted(
                schedule.rounds(),
                schedule.length().toMillis() / 1e3,
                schedule.warmUp().toMillis() / 1e3));
    contenders.forEach(contender -> absence(contender).ifPresent(lines::add));
    return "- " + String.join("\n- ", lines) + "\n";
  }

  static Optional<String> absence(Contender contender) {
    List<String> missing = contender.missing();
    return missing.isEmpty()
        ? Optional.empty()
        : Optional.of(
            "**NOT MEASURED: %s.** Not found: %s"
                .formatted(contender.name(), String.join(", ", missing)));
  }

  private static String versions(List<Contender> contenders)
      throws IOException, InterruptedException {
    Set<String> seen = new LinkedHashSet<>();
    List<String> versions = new ArrayList<>();
    for (Contender contender : contenders) {
      for (Program program : contender.programs()) {
        if (program.isInstalled() && seen.add(program.executable())) {
          versions.add(program.version());
        }
      }
    }
    return versions.isEmpty() ? "none" : String.join(", ", versions);
  }

  private static String revision(Path root) throws InterruptedException {
    try {
      return Program.of("git", "-C", root.toString(), "describe", "--always", "--dirty").output();
    } catch (IOException notACheckout) {
      return "unknown";
    }
  }
}
