package dev.culvert.proto.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.config.Secret;
import java.security.MessageDigest;
import java.util.HexFormat;

/** What a {@link Message.Resume} proves its link's secret with. It is good for one attempt only. */
public final class ResumeProof {
  private ResumeProof() {}

  public static Secret of(Secret secret, long attempt, long received) {
    byte[] proof =
        Keys.hmac(secret.reveal().getBytes(UTF_8), (attempt + ":" + received).getBytes(UTF_8));
    return new Secret(HexFormat.of().formatHex(proof));
  }

  public static boolean isIn(Message.Resume request, Secret secret) {
    return MessageDigest.isEqual(
        of(secret, request.attempt(), request.received()).reveal().getBytes(UTF_8),
        request.proof().reveal().getBytes(UTF_8));
  }
}
