package dev.culvert.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.culvert.testing.Ports;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SettingsTest {
  @TempDir Path folder;

  @Test
  void theProcessOverridesTheFileAndSecretsMayBeInFiles() throws IOException {
    Path key = Files.writeString(folder.resolve("key"), "0123456789abcdef\n");
    Path file =
        Files.writeString(
            folder.resolve(".env"),
            """
            # a comment
            export DATABASE_URL="postgres://me:p%%40s+s@db:5433/culvert?sslmode=require" # another
            CULVERT_ADMIN_TOKEN='fedcba9876543210#'
            CULVERT_MASTER_KEY_FILE=%s
            JWT_SECRET=0123456789abcdef0123456789abcdef
            USAGE_RETENTION_DAYS=1
            """
                .formatted(key));
    Settings settings = read(Settings.environment(Map.of("USAGE_RETENTION_DAYS", "2"), file));

    assertThat(settings.database().jdbc()).isEqualTo("jdbc:postgresql://db:5433/culvert");
    assertThat(settings.database().properties())
        .isEqualTo(Map.of("user", "me", "password", "p@s+s", "sslmode", "require"));
    assertThat(settings.adminToken().reveal()).isEqualTo("fedcba9876543210#");
    assertThat(settings.masterKey().reveal()).isEqualTo("0123456789abcdef");
    assertThat(settings.usageRetention()).hasDays(2);
    assertThat(settings.toString()).doesNotContain("p@s", "0123456789", "9876543210");
  }

  @Test
  void readsAFileThatWasWrittenForSystemd() throws IOException {
    Path file = folder.resolve("up.env");
    Files.writeString(file, "; a comment\nFLAGS=\"-a \\\n-b\n-c\"\nEMPTY= # none\nB = #1\nC=#1\n");

    assertThat(Environment.readFile(file))
        .isEqualTo(Map.of("FLAGS", "-a -b\n-c", "EMPTY", "", "B", "", "C", "#1"));

    Files.writeString(file, "A=1\nB=\"open\nC=2\n");
    assertThatThrownBy(() -> Environment.readFile(file)).hasMessageContaining("up.env:2:");
  }

  @ParameterizedTest
  @CsvSource({
    "DATABASE_URL, mysql://me:hush@db/x, DATABASE_URL",
    "DATABASE_URL, postgres://me:hush%@db/x, DATABASE_URL",
    "DATABASE_URL, postgres://me:hush@db/x, CULVERT_ADMIN_TOKEN",
    "CULVERT_MASTER_KEY, hush, CULVERT_MASTER_KEY",
    "CULVERT_ADMIN_TOKEN_FILE, absent, CULVERT_ADMIN_TOKEN_FILE",
    "API_BASE_URL, https://me:hush@example.org, API_BASE_URL",
    "TRUSTED_PROXIES, 10.0.0.0/33, TRUSTED_PROXIES",
    "AUDIT_RETENTION_DAYS, 0, AUDIT_RETENTION_DAYS"
  })
  void aMistakeIsRefusedByName(String name, String value, String culprit) {
    assertThatThrownBy(() -> read(Map.of(name, value)))
        .isInstanceOf(IOException.class)
        .hasMessageContaining(culprit)
        .hasMessageNotContaining("hush");
  }

  @Test
  void aBusyPortIsNamedAndALostMasterKeyIsNotReplaced() throws IOException {
    try (ServerSocket busy = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      int plain = Ports.free();
      Listen listen = Listen.of("127.0.0.1", "127.0.0.1", busy.getLocalPort(), plain);
      assertThatThrownBy(() -> ControlApi.start(Settings.read(Map.of(), folder, listen)))
          .hasMessageContaining("cannot listen on 127.0.0.1:" + busy.getLocalPort());
      assertThat(Ports.isListening(plain)).isFalse();
    }
    for (String name : List.of("master.key", "admin.token", "jwt.secret", "culvert.db")) {
      assertThat(Files.getPosixFilePermissions(folder.resolve(name)))
          .isEqualTo(PosixFilePermissions.fromString("rw-------"));
    }
    Files.delete(folder.resolve("master.key"));
    assertThatThrownBy(() -> ControlApi.start(read(Map.of()))).hasMessageContaining("restore");
    assertThat(folder.resolve("master.key")).doesNotExist();
  }

  private Settings read(Map<String, String> variables) throws IOException {
    return Settings.read(variables, folder, Listen.of("127.0.0.1", "127.0.0.1", Listen.OFF, 0));
  }
}
