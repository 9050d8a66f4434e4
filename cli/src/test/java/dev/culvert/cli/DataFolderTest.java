package dev.culvert.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DataFolderTest {
  @TempDir Path home;

  @Test
  void thePackagesFolderServesWhoeverHasNoneAndNamesNone() throws IOException {
    Map<String, String> env = Map.of("HOME", home.toString());
    DataFolder own = DataFolder.choose(null, env, false);
    DataFolder packaged = new DataFolder(home.resolve("packaged"));
    Path named = home.resolve("named");
    assertThat(DataFolder.find(null, env, packaged)).isEqualTo(own);

    Files.createDirectory(packaged.path());
    assertThat(DataFolder.find(null, env, packaged)).isEqualTo(packaged);
    assertThat(DataFolder.find(named, env, packaged).path()).isEqualTo(named);
    assertThat(DataFolder.find(null, Map.of("CULVERT_DATA_DIR", named.toString()), packaged).path())
        .isEqualTo(named);
    assertThat(packaged.path()).isEmptyDirectory();

    Files.createDirectories(own.path());
    assertThat(DataFolder.find(null, env, packaged)).isEqualTo(own);
  }
}
