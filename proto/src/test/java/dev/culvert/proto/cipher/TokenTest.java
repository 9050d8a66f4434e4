package dev.culvert.proto.cipher;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.config.Secret;
import org.junit.jupiter.api.Test;

class TokenTest {
  private static final Token TOKEN = new Token(new Secret("123456"));
  private static final Secret PROOF = new Secret("0537ef113282c8d47f39f43f72db6e77");
  private static final long TIME = 1_700_000_000;

  @Test
  void theProofIsFrps() {
    assertThat(TOKEN.proof(TIME)).isEqualTo(PROOF);
    assertThat(TOKEN.isProvedBy(PROOF, TIME)).isTrue();
  }

  @Test
  void aProofHoldsForOneTokenAndOneTime() {
    assertThat(TOKEN.isProvedBy(PROOF, TIME + 1)).isFalse();
    assertThat(TOKEN.isProvedBy(new Secret(""), TIME)).isFalse();
    assertThat(new Token(new Secret("")).isProvedBy(PROOF, TIME)).isFalse();
  }
}
