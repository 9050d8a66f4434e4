package dev.culvert.tunnel;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.nimbusds.jose.JOSEException;
import com.nimbusds.jose.JWSAlgorithm;
import com.nimbusds.jose.JWSHeader;
import com.nimbusds.jose.crypto.ECDSASigner;
import com.nimbusds.jose.jwk.Curve;
import com.nimbusds.jose.jwk.ECKey;
import com.nimbusds.jose.jwk.JWKSet;
import com.nimbusds.jose.jwk.gen.ECKeyGenerator;
import com.nimbusds.jwt.JWTClaimsSet;
import com.nimbusds.jwt.PlainJWT;
import com.nimbusds.jwt.SignedJWT;
import dev.culvert.client.Client;
import dev.culvert.proto.config.ConfigLoader;
import dev.culvert.proto.config.RelayConfig;
import dev.culvert.proto.file.PrivateFiles;
import dev.culvert.testing.Eventually;
import dev.culvert.testing.User;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Date;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class OidcTest {
  private static final String OIDC = "auth.method = 'oidc'\n";
  private static final String SCOPES = "auth.additionalScopes = ['HeartBeats', 'NewWorkConns']\n";

  @RegisterExtension final Rig rig = new Rig();
  @TempDir Path folder;

  private ECKey key;
  private StandIn issuer;
  private volatile String issued;

  @BeforeEach
  void startIssuer() throws Exception {
    key = new ECKeyGenerator(Curve.P_256).generate();
    issuer = rig.own(new StandIn(this::answer));
    rig.relay(OIDC + SCOPES + "auth.oidc = {issuer = '" + issuer.url() + "', audience = 'frps'}");
  }

  @Test
  void oneTokenServesForAsLongAsItLasts() throws Exception {
    issued = sign(claims(), key);
    String settings = "auth.oidc = {clientID = 'c', clientSecret = 's&t', tokenEndpointURL = '%s'}";
    Client client =
        rig.client(OIDC + SCOPES + settings.formatted(issuer.url() + "/token") + rig.proxy("a", 0));
    User.echoes(Rig.running(client, "a"));
    User.echoes(Rig.running(client, "a"));
    assertThat(issuer.askedFor("client_secret=s%26t")).hasSize(1);
    assertThat(rig.logs.with(issued)).isEmpty();
  }

  @Test
  void badTokensAreRefusedWithTheirFault() throws Exception {
    Map<String, String> faults =
        Map.of(
            "another audience", sign(claims().audience("other"), key),
            "another issuer", sign(claims().issuer("other"), key),
            "has expired", sign(claims().expirationTime(new Date(1000)), key),
            "Invalid signature", sign(claims(), new ECKeyGenerator(Curve.P_256).generate()),
            "not a signed JWT", new PlainJWT(claims().build()).serialize());
    for (Map.Entry<String, String> fault : faults.entrySet()) {
      try (Client unused = rig.client(from(fault.getValue()))) {
        Eventually.holds(() -> assertThat(rig.logs.with(fault.getKey())).isNotEmpty());
      }
    }
    assertThat(rig.logs.with("login to server success")).isEmpty();
  }

  @Test
  void aLaterTokenMustBeOfTheSameSubject() throws Exception {
    Client client =
        rig.client(
            from(sign(claims(), key)) + "transport.heartbeatInterval = 1" + rig.proxy("a", 0));
    Rig.running(client, "a");
    from(sign(claims().subject("another"), key));
    Eventually.holds(() -> assertThat(rig.logs.with("the OIDC subject of the login")).isNotEmpty());
  }

  @Test
  void aCommandGivesATokenOnlyWhereThatIsAllowed() throws IOException {
    Path ran = folder.resolve("ran");
    String text =
        """
        auth.tokenSource.type = 'exec'
        auth.tokenSource.exec.command = 'sh'
        auth.tokenSource.exec.args = ['-c', 'touch "$0"; echo " $T "; exit $1', '%s', '%d']
        auth.tokenSource.exec.env = [{name = 'T', value = 'printed'}]
        """;
    assertThatThrownBy(() -> RelayConfig.parse(text.formatted(ran, 0)))
        .hasMessageContaining("--allow-unsafe TokenSourceExec");
    assertThat(ran).doesNotExist();

    ConfigLoader loader = new ConfigLoader(Map.of(), true, true);
    assertThat(loader.relay("file", text.formatted(ran, 0)).config().auth().token().reveal())
        .isEqualTo("printed");
    assertThatThrownBy(() -> loader.relay("file", text.formatted(ran, 3)))
        .hasMessageContaining("sh ended with status 3")
        .hasMessageNotContaining("printed");
  }

  private String from(String token) throws IOException {
    Path file = folder.resolve("token");
    PrivateFiles.write(file, token.getBytes(UTF_8));
    return OIDC
        + SCOPES
        + "loginFailExit = false\nauth.oidc.tokenSource = {type = 'file', file.path = '%s'}\n"
            .formatted(file);
  }

  /** This issuer takes the client's secret only in the form. */
  private String answer(String request) {
    if (request.startsWith("/.well-known/openid-configuration")) {
      return "{\"issuer\":\"%s\",\"jwks_uri\":\"%s/keys\"}".formatted(issuer.url(), issuer.url());
    } else if (request.startsWith("/keys")) {
      return new JWKSet(key).toString();
    }
    return request.contains("client_secret=")
        ? "{\"access_token\":\"" + issued + "\",\"expires_in\":\"3600\"}"
        : null;
  }

  private JWTClaimsSet.Builder claims() {
    return new JWTClaimsSet.Builder()
        .issuer(issuer.url())
        .subject("one")
        .audience("frps")
        .expirationTime(Date.from(Instant.now().plusSeconds(3600)));
  }

  private static String sign(JWTClaimsSet.Builder claims, ECKey key) throws JOSEException {
    SignedJWT token = new SignedJWT(new JWSHeader(JWSAlgorithm.ES256), claims.build());
    token.sign(new ECDSASigner(key));
    return token.serialize();
  }
}
