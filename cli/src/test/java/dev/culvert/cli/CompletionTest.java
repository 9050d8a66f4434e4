package dev.culvert.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.testing.Program;
import dev.culvert.testing.Tools;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The completion scripts, in the real shells. */
class CompletionTest {
  private static final String BASH =
      """
      source "$1"; shift
      for COMP_LINE; do
        COMP_WORDS=($COMP_LINE); COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        _complete_culvert 2>/dev/null; echo "${COMPREPLY[*]}"
      done
      """;

  /** Types each line and a tab at a terminal, where culvert is a function that shows its words. */
  private static final String ZSH =
      """
      zmodload zsh/zpty; zpty shell zsh -f -i
      zpty -w shell "$1; "'culvert() { print "\\x3c$*\\x3e" }'; shift
      for line; do
        zpty -w shell "$line"$'\\t'
        zpty -r shell answer '*<*>*'; print -r -- ${${answer##*<}%%>*}
      done
      zpty -d shell
      """;

  @TempDir Path folder;

  @Test
  void bashCompletesCommandsAndFlags() throws IOException {
    assertThat(complete("bash", BASH, script("bash").toString()))
        .containsExactly("provider", "rotate", "--public-host", "--remote_port", "zsh");
  }

  @ParameterizedTest
  @ValueSource(strings = {"source %s/_culvert", "fpath+=(%s); autoload compinit; compinit -u"})
  void zshCompletesThemWhetherSourcedOrAutoloaded(String loading) throws IOException {
    script("zsh");
    assertThat(complete("zsh", ZSH, loading.formatted(folder)))
        .containsExactly(
            "provider",
            "provider rotate",
            "up --public-host",
            "client tcp --remote_port",
            "completion zsh");
  }

  @Test
  void anotherShellIsRefusedByName() {
    MainTest.Outcome outcome = MainTest.run(List.of("completion", "fish"));
    assertThat(outcome.code()).isOne();
    assertThat(outcome.err()).contains("bash and zsh, not for fish");
  }

  private Path script(String shell) throws IOException {
    return Files.writeString(
        folder.resolve("_culvert"), MainTest.run(List.of("completion", shell)).out());
  }

  private List<String> complete(String shell, String driver, String loading) {
    ProcessBuilder builder =
        new ProcessBuilder(
            Tools.require(shell).toString(),
            "-c",
            driver,
            shell,
            loading,
            "culvert prov",
            "culvert provider rot",
            "culvert up --pub",
            "culvert client tcp --remote",
            "culvert completion z");
    builder.environment().put("HOME", folder.toString());
    builder.environment().put("TERM", "dumb");
    try (Program program = Program.start(builder)) {
      return program.awaitSuccess().lines().toList();
    }
  }
}
