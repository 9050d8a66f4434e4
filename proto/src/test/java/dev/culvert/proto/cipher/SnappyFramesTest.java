package dev.culvert.proto.cipher;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.io.IOException;
import java.net.ProtocolException;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.zip.CRC32C;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SnappyFramesTest {
  private static final String IDENTIFIER = "ff060000734e61507059";
  private static final int COMPRESSED = 0;
  private static final int STORED = 1;

  @Test
  void aStreamSurvivesHoweverItIsCut() throws IOException {
    Random random = new Random(6);
    for (int i = 0; i < 60; i++) {
      byte[] plain = repetitive(random, random.nextInt(200_000));
      byte[] coded = Codecs.encode(new SnappyFrames(), plain, random);

      assertThat(Codecs.decode(new SnappyFrames(), coded, random)).isEqualTo(plain);
    }
  }

  @Test
  void everyShortWriteArrivesAtOnce() throws IOException {
    Random random = new Random(7);
    SnappyFrames sender = new SnappyFrames();
    SnappyFrames receiver = new SnappyFrames();
    for (int length = 0; length < 300; length++) {
      for (byte[] plain : List.of(new byte[length], Codecs.noise(random, length))) {
        assertThat(Codecs.decode(receiver, Codecs.encode(sender, plain))).isEqualTo(plain);
      }
    }
  }

  @Test
  void repetitionShrinksAndNoiseHardlyGrows() {
    byte[] noise = Codecs.noise(new Random(8), 100_000);

    assertThat(Codecs.encode(new SnappyFrames(), new byte[100_000])).hasSizeLessThan(10_000);
    assertThat(Codecs.encode(new SnappyFrames(), noise)).hasSizeLessThan(100_050);
  }

  /** Go writes blocks twice as long as ours, with offsets that overflow a signed short. */
  @Test
  void theLargestBlockMayCopyFromItsVeryStart() throws IOException {
    byte[] plain = Codecs.noise(new Random(9), 65536);
    int literal = 65536 - 64;
    System.arraycopy(plain, 0, plain, literal, 64);
    ByteBuf block = Unpooled.buffer().writeBytes(hex("808004"));
    block.writeByte(61 << 2).writeShortLE(literal - 1).writeBytes(plain, 0, literal);
    block.writeByte(63 << 2 | 2).writeShortLE(literal);

    assertThat(Codecs.decode(new SnappyFrames(), stream(COMPRESSED, plain, Codecs.take(block))))
        .isEqualTo(plain);
  }

  @Test
  void paddingAndRepeatedIdentifiersAreSkipped() throws IOException {
    byte[] plain = {1, 2, 3};
    SnappyFrames receiver = new SnappyFrames();

    assertThat(Codecs.decode(receiver, hex(IDENTIFIER + "fe0200000000 80000000"))).isEmpty();
    assertThat(Codecs.decode(receiver, stream(STORED, plain, plain))).isEqualTo(plain);
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "no identifier, 01050000",
    "a wrong identifier, ff060000734e61507058",
    "a reserved type, " + IDENTIFIER + "02040000 00000000",
    "a chunk too long, " + IDENTIFIER + "00ffffff",
    "no room for a checksum, " + IDENTIFIER + "01030000 000000",
    "a wrong checksum, " + IDENTIFIER + "01050000 00000000 61"
  })
  void aBadChunkIsRefused(String fault, String coded) {
    assertCorrupt(hex(coded));
  }

  /** Each has the checksum of "a", which is all that a lenient decoder would produce. */
  @ParameterizedTest(name = "{0}")
  @CsvSource({
    "no length, ''",
    "a length over 64 KiB, 818004 0061",
    "a length of 4 GiB, ffffffff0f 0061",
    "less than its length, 02 0061",
    "more than its length, 01 0061 0062",
    "a literal cut short, 03 0061 0462",
    "a literal of 4 GiB, 05 0061 fcffffffff",
    "a copy from before the start, 05 0061 0102",
    "a copy from offset zero, 05 0061 0100"
  })
  void aBadBlockIsRefused(String fault, String block) {
    assertCorrupt(stream(COMPRESSED, new byte[] {'a'}, hex(block)));
  }

  @Test
  void aStoredBlockOver64KibIsRefused() {
    assertCorrupt(stream(STORED, new byte[65537], new byte[65537]));
  }

  @Test
  void damageNeverYieldsWrongBytesOrAnotherKindOfError() {
    Random random = new Random(10);
    byte[] plain = repetitive(random, 600);
    byte[] coded = Codecs.encode(new SnappyFrames(), plain);
    assertThat(coded).hasSizeLessThan(plain.length);

    for (int i = 0; i < 5000; i++) {
      try {
        assertThat(Codecs.decode(new SnappyFrames(), Codecs.damage(random, coded)))
            .isIn(plain, new byte[0]);
      } catch (IOException refused) {
        assertThat(refused).isInstanceOf(ProtocolException.class);
      }
    }
  }

  private static void assertCorrupt(byte[] coded) {
    assertThatThrownBy(() -> Codecs.decode(new SnappyFrames(), coded))
        .isInstanceOf(ProtocolException.class)
        .hasMessage("corrupt compressed data");
  }

  /** A stream of one chunk that holds {@code body}, under the checksum of {@code plain}. */
  private static byte[] stream(int type, byte[] plain, byte[] body) {
    CRC32C crc = new CRC32C();
    crc.update(plain);
    return Codecs.take(
        Unpooled.buffer()
            .writeBytes(hex(IDENTIFIER))
            .writeByte(type)
            .writeMediumLE(4 + body.length)
            .writeIntLE(Integer.rotateRight((int) crc.getValue(), 15) + 0xa282ead8)
            .writeBytes(body));
  }

  /** Runs of noise, and copies of earlier runs from near and far. */
  private static byte[] repetitive(Random random, int length) {
    byte[] bytes = Codecs.noise(random, length);
    for (int at = 1; at < length; at += random.nextInt(30)) {
      int from = Math.max(0, at - 1 - random.nextInt(1 << random.nextInt(17)));
      for (int run = random.nextInt(150); run > 0 && at < length; run--) {
        bytes[at++] = bytes[from++];
      }
    }
    return bytes;
  }

  private static byte[] hex(String digits) {
    return HexFormat.of().parseHex(digits.replace(" ", ""));
  }
}
