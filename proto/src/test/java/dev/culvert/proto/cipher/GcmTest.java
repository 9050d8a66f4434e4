package dev.culvert.proto.cipher;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.io.IOException;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class GcmTest {
  private static final SecretKey KEY = new SecretKeySpec(new byte[32], "AES");
  private static final byte[] PLAIN = "a control message".getBytes(US_ASCII);
  private static final int NONCE = 12;
  private static final int TAG = 16;

  @Test
  void aStreamSurvivesHoweverItIsCut() throws IOException {
    Random random = new Random(5);
    for (int i = 0; i < 20; i++) {
      byte[] plain = Codecs.noise(random, random.nextInt(100_000));

      assertThat(Codecs.decode(gcm(), Codecs.encode(gcm(), plain, random), random))
          .isEqualTo(plain);
    }
  }

  @Test
  void aLongWriteIsSplitIntoRecordsThatStockCanRead() throws IOException {
    byte[] plain = new byte[65537];
    byte[] coded = Codecs.encode(gcm(), plain);

    assertThat(ByteBuffer.wrap(coded).getInt(NONCE)).isEqualTo(65536 + TAG);
    assertThat(Codecs.decode(gcm(), coded)).isEqualTo(plain);
  }

  @Test
  void theNonceCountsAsOneBigEndianNumber() throws Exception {
    byte[] first = HexFormat.of().parseHex("000000ffffffffffffffffff");
    byte[] second = HexFormat.of().parseHex("000001000000000000000000");
    Gcm receiver = gcm();
    Codecs.decode(receiver, first);

    for (byte[] nonce : List.of(first, second)) {
      byte[] length = ByteBuffer.allocate(4).putInt(PLAIN.length + TAG).array();
      Cipher jdk = Cipher.getInstance("AES/GCM/NoPadding");
      jdk.init(Cipher.ENCRYPT_MODE, KEY, new GCMParameterSpec(8 * TAG, nonce));
      jdk.updateAAD(first);
      jdk.updateAAD(length);
      Codecs.decode(receiver, length);

      assertThat(Codecs.decode(receiver, jdk.doFinal(PLAIN))).isEqualTo(PLAIN);
    }
  }

  @Test
  void everyFlippedBitIsNoticed() {
    byte[] coded = Codecs.encode(gcm(), PLAIN);
    for (int bit = 0; bit < 8 * coded.length; bit++) {
      // Padded, so that a record whose length has grown still comes to its end.
      byte[] tampered = Arrays.copyOf(coded, 70_000);
      tampered[bit / 8] ^= (byte) (1 << bit % 8);
      ByteBuf in = Unpooled.wrappedBuffer(tampered);
      Gcm receiver = gcm();

      assertThatThrownBy(
              () -> {
                while (in.isReadable()) {
                  assertThat(receiver.decode(in)).isNull();
                }
              },
              "bit %d",
              bit)
          .isInstanceOf(ProtocolException.class);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {0, 2})
  void aRepeatedOrSkippedRecordIsRefused(int next) throws IOException {
    Gcm sender = gcm();
    Gcm receiver = gcm();
    Codecs.decode(receiver, Codecs.encode(sender, new byte[0]));
    List<byte[]> records = Stream.generate(() -> Codecs.encode(sender, PLAIN)).limit(3).toList();

    assertThat(Codecs.decode(receiver, records.get(0))).isEqualTo(PLAIN);
    assertThatThrownBy(() -> Codecs.decode(receiver, records.get(next)))
        .isInstanceOf(ProtocolException.class)
        .hasMessageContaining("authentication");
  }

  @ParameterizedTest
  @ValueSource(ints = {-1, 0, TAG - 1, 65536 + TAG + 1, Integer.MAX_VALUE})
  void aLengthOutOfRangeIsRefusedAtOnce(int length) {
    byte[] coded = ByteBuffer.allocate(NONCE + 4).putInt(NONCE, length).array();

    assertThatThrownBy(() -> Codecs.decode(gcm(), coded))
        .isInstanceOf(ProtocolException.class)
        .hasMessageContaining("out of range");
  }

  private static Gcm gcm() {
    return new Gcm(KEY, KEY);
  }
}
