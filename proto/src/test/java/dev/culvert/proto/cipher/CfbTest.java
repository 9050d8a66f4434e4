package dev.culvert.proto.cipher;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.config.Secret;
import java.io.IOException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Random;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.IvParameterSpec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class CfbTest {
  private static final SecretKey KEY = Keys.cfb(new Secret("123456"));
  private static final int IV = 16;

  @ParameterizedTest
  @CsvSource({
    "'', cdc9dc4c472c37331281df4c232a8407",
    "123456, 22252313c889b06c07fc70a2389eea9a",
    "pässwörd€, 9c774a98dbf4447e9b5e8839225fb34a"
  })
  void keysAreFrps(String secret, String key) {
    assertThat(HexFormat.of().formatHex(Keys.cfb(new Secret(secret)).getEncoded())).isEqualTo(key);
  }

  @Test
  void itAgreesWithTheJdkHoweverTheStreamIsCut() throws Exception {
    Random random = new Random(4);
    for (int i = 0; i < 100; i++) {
      byte[] plain = Codecs.noise(random, 1 + random.nextInt(20_000));
      byte[] coded = Codecs.encode(new Cfb(KEY), plain, random);
      Cipher jdk = Cipher.getInstance("AES/CFB/NoPadding");
      jdk.init(Cipher.ENCRYPT_MODE, KEY, new IvParameterSpec(coded, 0, IV));

      assertThat(Arrays.copyOfRange(coded, IV, coded.length)).isEqualTo(jdk.doFinal(plain));
      assertThat(Codecs.decode(new Cfb(KEY), coded, random)).isEqualTo(plain);
    }
  }

  @Test
  void noByteIsHeldBackInEitherDirection() throws IOException {
    Cfb one = new Cfb(KEY);
    Cfb other = new Cfb(KEY);
    for (byte i = 0; i < 50; i++) {
      byte[] key = {i};

      assertThat(Codecs.decode(other, Codecs.encode(one, key))).isEqualTo(key);
      assertThat(Codecs.decode(one, Codecs.encode(other, key))).isEqualTo(key);
    }
  }

  @Test
  void eachStreamHasItsOwnIv() {
    assertThat(Codecs.encode(new Cfb(KEY), new byte[0]))
        .hasSize(IV)
        .isNotEqualTo(Codecs.encode(new Cfb(KEY), new byte[0]));
  }
}
