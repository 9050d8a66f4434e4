package dev.culvert.cli.completion;

import static java.util.stream.Collectors.joining;

import dev.culvert.cli.Shell;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/**
 * Completion in zsh's own terms, with a function for each command. picocli's script runs there only
 * through bash's emulation, which changes the shell's options and cannot be autoloaded.
 */
final class ZshScript {
  private ZshScript() {}

  /** It may be sourced, or saved as {@code _culvert} in a folder of {@code fpath}. */
  static String of(CommandSpec root) {
    return """
        #compdef %1$s

        %2$sif [[ $funcstack[1] == _%1$s ]]; then
          _%1$s "$@"
        else
          (( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
          compdef _%1$s %1$s
        fi
        """
        .formatted(root.name(), functions("_" + root.name(), root));
  }

  private static String functions(String name, CommandSpec command) {
    List<CommandSpec> children =
        command.subcommands().values().stream()
            .map(CommandLine::getCommandSpec)
            .filter(child -> !child.usageMessage().hidden())
            .distinct()
            .toList();
    List<String> specs = new ArrayList<>();
    for (OptionSpec option : command.options()) {
      for (String flag : option.hidden() ? new String[0] : option.names()) {
        specs.add(flag(flag, option));
      }
    }
    if (children.isEmpty()) {
      command
          .positionalParameters()
          .forEach(word -> specs.add((word.isMultiValue() ? "*" : "") + value(word)));
      return "%s() {\n  _arguments%s\n}\n\n".formatted(name, continued(specs));
    }
    specs.addAll(List.of(":command:->command", "*::argument:->argument"));
    List<String> menu =
        children.stream()
            .map(child -> child.name() + ":" + summary(child.usageMessage().description()))
            .toList();
    return """
            %1$s() {
              local curcontext=$curcontext state state_descr line
              local -A opt_args
              local -a choices
              choices=(%3$s)
              _arguments -C%2$s && return
              case $state in
                command) _describe command choices ;;
                argument) (( $+functions[%1$s_$words[1]] )) && %1$s_$words[1] ;;
              esac
            }

            """
            .formatted(name, continued(specs), continued(menu))
        + children.stream()
            .map(child -> functions(name + "_" + child.name(), child))
            .collect(joining());
  }

  private static String flag(String name, OptionSpec option) {
    String help = "[" + summary(option.description()).replaceAll("[\\[\\]\\\\]", "\\\\$0") + "]";
    String start = (option.isMultiValue() ? "*" : "") + name;
    return option.arity().min() == 0
        ? start + help
        : start + (name.startsWith("--") ? "=" : "+") + help + value(option);
  }

  private static String value(ArgSpec argument) {
    Iterable<String> candidates = argument.completionCandidates();
    String action =
        candidates != null
            ? "(" + String.join(" ", candidates) + ")"
            : argument.type() == Path.class ? "_files" : " ";
    return ":" + argument.paramLabel().replace(":", "\\:") + ":" + action;
  }

  /** The first sentence. */
  private static String summary(String[] description) {
    return description.length == 0 ? "" : description[0].split("\\.( |$)|\n", 2)[0];
  }

  private static String continued(List<String> words) {
    return words.stream().map(word -> " \\\n    " + Shell.quote(word)).collect(joining());
  }
}
