package dev.culvert.proto.config;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.tuple;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class IncludesTest {
  private static final String PROXY = "\n[[proxies]]\nname = '%s'\ntype = 'tcp'\nlocalPort = %d\n";

  @TempDir Path folder;

  @Test
  void includesAddProxiesAndTheStoreOverridesThem() throws IOException {
    write("a.part", "serverPort = 9" + PROXY.formatted("a", 2) + PROXY.formatted("b", 3));
    write("b.part", "proxies:\n- {name: c, type: tcp, localPort: 4}");
    write("other", PROXY.formatted("d", 5));
    write("db", "{\"proxies\": [{\"name\": \"b\", \"type\": \"tcp\", \"localPort\": 6}]}");
    Loaded<ClientConfig> loaded =
        load(
            "includes = ['%s/*.part']\nstore.path = 'db'".formatted(folder)
                + PROXY.formatted("own", 1));
    assertThat(loaded.config().proxies())
        .extracting(ProxyConfig::name, ProxyConfig::localPort)
        .containsExactly(tuple("own", 1), tuple("a", 2), tuple("c", 4), tuple("b", 6));
    assertThat(loaded.config().serverPort()).isEqualTo(7000);
    assertThat(loaded.warnings()).singleElement().asString().contains("a.part:1", "serverPort");
  }

  @Test
  void iniIncludesSectionsThatStartFilters() throws IOException {
    write("x.part", "[a]\nlocal_port = 1\n[b]\nlocal_port = 2");
    assertThat(load("[common]\nstart = b\nincludes = " + folder + "/*.part").config().proxies())
        .extracting(ProxyConfig::name)
        .containsExactly("b");
  }

  @Test
  void aStoreWithFrpcsEmptyValuesLoadsQuietly() throws IOException {
    write(
        "db",
        """
    {"proxies": [{"name": "a", "type": "tcp", "localPort": 1, "plugin": null,
      "loadBalancer": {"group": ""}, "healthCheck": {"type": "", "intervalSeconds": 0}}]}
    """);
    Loaded<ClientConfig> loaded = load("store.path = 'db'");
    assertThat(loaded.config().proxies()).hasSize(1);
    assertThat(loaded.warnings()).isEmpty();
  }

  @Test
  void mistakesNameTheirFiles() throws IOException {
    write("a.part", PROXY.formatted("a", 2));
    assertThatThrownBy(() -> load("includes = ['" + folder + "/a.part']" + PROXY.formatted("a", 1)))
        .hasMessageContainingAll("a.part:3", "repeats a", "main, line 3");
    assertThatThrownBy(() -> load("includes = ['" + folder + "/absent/*']"))
        .hasMessageContainingAll("main:1", "absent");
    write("db", "{\"serverPort\": 1}");
    assertThatThrownBy(() -> load("store.path = 'db'")).hasMessageContaining("db:1");
  }

  private Loaded<ClientConfig> load(String text) throws IOException {
    return new ConfigLoader(Map.of(), true).client(write("main", text));
  }

  private Path write(String name, String text) throws IOException {
    return Files.writeString(folder.resolve(name), text);
  }
}
