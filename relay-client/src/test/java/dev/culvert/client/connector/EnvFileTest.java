package dev.culvert.client.connector;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class EnvFileTest {
  private static final List<String> OTHERS =
      List.of(
          "",
          "# NEWT_ID=old",
          "NEWT_ID_2=x",
          "export A = b c # d",
          "B=\"x\\\"\nNEWT_ID=inside\n\"",
          "C='x\nNEWT_ID=inside'",
          "D=it's",
          "E=",
          "F=caf\u00e9\u0085",
          "not an assignment");

  @TempDir Path folder;

  @Test
  void anEditAndItsUndoingKeepEveryOtherByte() throws IOException {
    Random random = new Random(1);
    EnvFile env = new EnvFile(folder.resolve(".env"));
    for (int round = 0; round < 40; round++) {
      String newline = random.nextBoolean() ? "\n" : "\r\n";
      String others =
          String.join(newline, random.ints(6, 0, OTHERS.size()).mapToObj(OTHERS::get).toList())
              + newline;
      Files.writeString(env.file(), others, ISO_8859_1);
      assertThat(env.read()).doesNotContainKey("NEWT_ID");

      env.set(Map.of("NEWT_ID", "$a#\"b"));
      assertThat(Files.readString(env.file(), ISO_8859_1))
          .isEqualTo(others + "NEWT_ID='$a#\"b'" + newline);
      assertThat(env.read()).containsEntry("NEWT_ID", "$a#\"b");

      env.remove(List.of("NEWT_ID"));
      assertThat(Files.readString(env.file(), ISO_8859_1)).isEqualTo(others);
    }
  }

  @Test
  void aVariableChangesWhereItStands() throws IOException {
    Map<String, String> edits =
        Map.of(
            "export K=\"a b\" # why\r\nZ=1", "export K='v' # why\r\nZ=1",
            "K= # none yet\n", "K='v' # none yet\n",
            "K = a b\nK=c\n", "K='v'\nK='v'\n",
            "\ufeffK=a", "\ufeffK='v'",
            "Z=1", "Z=1\nK='v'\n");
    Path file = folder.resolve(".env");
    for (var edit : edits.entrySet()) {
      Files.writeString(file, edit.getKey());
      new EnvFile(file).set(Map.of("K", "v"));
      assertThat(Files.readString(file)).isEqualTo(edit.getValue());
    }
  }

  @Test
  void aLinkStaysALinkAndItsFileTurnsPrivate() throws IOException {
    Path real = Files.writeString(folder.resolve("real"), "Z=1\n");
    Path link = Files.createSymbolicLink(folder.resolve(".env"), real);
    new EnvFile(link).set(Map.of("K", "v"));
    assertThat(link).isSymbolicLink();
    assertThat(real).hasContent("Z=1\nK='v'");
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(real)))
        .isEqualTo("rw-------");
  }
}
