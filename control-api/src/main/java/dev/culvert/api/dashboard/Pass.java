package dev.culvert.api.dashboard;

import dev.culvert.api.http.Call;
import dev.culvert.api.http.Reply;
import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.config.Secret;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Pattern;

/**
 * What a signed-in browser holds: two secrets, each useless alone. The cookie is hidden from
 * scripts, but cookies ignore ports, so a provider's server on this host receives it. The key lies
 * in the storage of our origin, which includes the port, and our script sends it as a header.
 */
record Pass(Secret cookie, Secret key) {
  static final Duration LIFETIME = Duration.ofHours(12);

  private static final String HEADER = "Culvert-Key";
  private static final String COOKIE = "culvert_dashboard";
  private static final String HOST_ONLY = "__Host-";
  private static final Pattern OURS =
      Pattern.compile("(?:^|;) *(?:" + HOST_ONLY + ")?" + COOKIE + "=([0-9a-f]{64})(?=;|$)");

  static Pass random() {
    return new Pass(newSecret(), newSecret());
  }

  static Secret newSecret() {
    return new Secret(HexFormat.of().formatHex(Keys.random(32)));
  }

  /** Our script sends the header with everything, even before it has a key. */
  static boolean isOffered(Call call) {
    return !call.headers(HEADER).isEmpty();
  }

  /**
   * One for each cookie of our name, since a neighbour can put others ahead of ours. The size of a
   * request's headers keeps them under a hundred.
   */
  static List<Pass> offeredIn(Call call) {
    Secret key = new Secret(call.header(HEADER));
    return OURS.matcher(String.join(";", call.headers("Cookie")))
        .results()
        .map(found -> new Pass(new Secret(found.group(1)), key))
        .toList();
  }

  static Reply takeBack(Call call, Reply reply) {
    return withCookie(call, reply, "", Duration.ZERO);
  }

  Reply handOver(Call call) {
    return withCookie(call, Reply.DONE.with(HEADER, key.reveal()), cookie.reveal(), LIFETIME);
  }

  Secret whole() {
    return new Secret(cookie.reveal() + key.reveal());
  }

  /** The origin tells what the browser speaks, which behind a proxy is not what we hear. */
  private static Reply withCookie(Call call, Reply reply, String value, Duration life) {
    String cookie =
        COOKIE
            + "="
            + value
            + "; Path=/; Max-Age="
            + life.toSeconds()
            + "; HttpOnly; SameSite=Strict";
    boolean secure = call.header("Origin").startsWith("https://");
    return reply.with("Set-Cookie", secure ? HOST_ONLY + cookie + "; Secure" : cookie);
  }
}
