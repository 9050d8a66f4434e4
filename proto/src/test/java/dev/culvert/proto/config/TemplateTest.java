package dev.culvert.proto.config;

import static dev.culvert.proto.config.Samples.LOADER;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TemplateTest {
  @ParameterizedTest
  @ValueSource(
      strings = {
        "bindPort = {{ .Envs.PORT }}\nauth.token = \"{{ .Envs.TOKEN }}\" # not {{ .Envs.UNSET }}",
        "bindPort: {{ .Envs.PORT }}\nauth:\n  token: {{ .Envs.TOKEN }}",
        "{\"bindPort\": {{.Envs.PORT}}, \"auth\": {\"token\": \"{{.Envs.TOKEN}}\"}}",
        "[common]\nbind_port = {{ .Envs.PORT }}\ntoken = {{ .Envs.TOKEN }}"
      })
  void variablesFillEveryFormat(String text) {
    RelayConfig relay = LOADER.relay("relay", text).config();

    assertThat(relay.bindPort()).isEqualTo(7001);
    assertThat(relay.auth().token().reveal()).isEqualTo(Samples.ENV.get("TOKEN"));
  }

  @Test
  void aRangeWritesOneProxyForEachPair() {
    String text =
        """
        {{- range $_, $v := parseNumberRangePair "22-23,80" "6000-6002" }}
        [[proxies]]
        name = "tcp-{{ $v.First }}"
        type = "tcp"
        localPort = {{ $v.First }}
        remotePort = {{ $v.Second }}
        {{- end }}
        """;

    assertThat(ClientConfig.parse(text).proxies())
        .extracting(proxy -> proxy.name() + " " + proxy.localPort() + " " + proxy.remotePort())
        .containsExactly("tcp-22 22 6000", "tcp-23 23 6001", "tcp-80 80 6002");
  }

  @ParameterizedTest
  @CsvSource(
      delimiterString = "=>",
      quoteCharacter = '~',
      textBlock =
          """
      a {{- "b" -}} c                                                        => abc
      a{{/* note */}}b {{- /* note */ -}} c                                  => abc
      {{ or .Envs.UNSET .Envs.BLANK "x" }}                                   => x
      {{ and .Envs.PORT "x" }}                                               => x
      {{ if .Envs.UNSET }}a{{ else if not .Envs.BLANK }}b{{ else }}c{{ end }} => b
      {{ if eq .Envs.PORT "1" "7001" }}a{{ end }}                            => a
      {{ ne .Envs.UNSET "a" }} {{ lt 1 2 }} {{ ge "a" "b" }}                 => true true false
      {{ with .Envs.PORT }}{{ . }}-{{ $.Envs.PORT }}{{ end }}                => 7001-7001
      a{{ index .Envs "UNSET" }}{{ index .Envs "PORT" }}                     => a7001
      {{ .Envs.PORT | printf "%s-%03d-%q" "a" 7 }}                           => a-007-"7001"
      {{ print 1 2 "a" 3 }} {{ len `é` }}                                    => 1 2a3 2
      {{ range $i, $p := parseNumberRange .Envs.PORTS }}{{ $i }}:{{ $p }},{{ end }} => 0:6000,1:6001,
      {{ (index (parseNumberRangePair "1-2" "3-4") 1).Second }}              => 4
      {{ $x := 1 }}{{ if true }}{{ $x = 2 }}{{ $x := 3 }}{{ end }}{{ $x }}   => 2
      {{ range 5 }}{{ if eq . 1 }}{{ continue }}{{ else if eq . 3 }}{{ break }}{{ end }}{{ . }}{{ end }} => 02
      {{ range 0 }}a{{ else }}b{{ end }}                                     => b
      """)
  void actionsWriteWhatGoWrites(String template, String expected) {
    assertThat(LOADER.client("client", "user = '" + template + "'").config().user())
        .isEqualTo(expected);
  }
}
