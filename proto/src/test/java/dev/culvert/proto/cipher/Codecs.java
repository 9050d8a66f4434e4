package dev.culvert.proto.cipher;

import dev.culvert.proto.net.Codec;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;

/** Drives a {@link Codec} with arrays, and makes seeded input for it. */
public final class Codecs {
  private Codecs() {}

  public static byte[] encode(Codec codec, byte[] plain) {
    return take(codec.encode(Unpooled.wrappedBuffer(plain)));
  }

  public static byte[] decode(Codec codec, byte[] coded) throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    ByteBuf in = Unpooled.wrappedBuffer(coded);
    while (in.isReadable()) {
      ByteBuf out = codec.decode(in);
      if (out != null) {
        plain.writeBytes(take(out));
      }
    }
    return plain.toByteArray();
  }

  /** Encodes {@code plain} in writes of random sizes. */
  static byte[] encode(Codec codec, byte[] plain, Random random) {
    ByteArrayOutputStream coded = new ByteArrayOutputStream();
    cut(random, plain).forEach(piece -> coded.writeBytes(encode(codec, piece)));
    return coded.toByteArray();
  }

  /** Decodes {@code coded} in reads of random sizes. */
  static byte[] decode(Codec codec, byte[] coded, Random random) throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    for (byte[] piece : cut(random, coded)) {
      plain.writeBytes(decode(codec, piece));
    }
    return plain.toByteArray();
  }

  /** Returns the bytes of {@code buffer}, and releases it. */
  public static byte[] take(ByteBuf buffer) {
    byte[] bytes = ByteBufUtil.getBytes(buffer);
    buffer.release();
    return bytes;
  }

  public static byte[] noise(Random random, int length) {
    byte[] bytes = new byte[length];
    random.nextBytes(bytes);
    return bytes;
  }

  /** A copy with up to three bytes overwritten. */
  public static byte[] damage(Random random, byte[] bytes) {
    byte[] copy = bytes.clone();
    for (int left = 1 + random.nextInt(3); left > 0; left--) {
      copy[random.nextInt(copy.length)] = (byte) random.nextInt();
    }
    return copy;
  }

  /** Pieces of every order of size, from one byte to 128 KiB. */
  private static List<byte[]> cut(Random random, byte[] bytes) {
    List<byte[]> pieces = new ArrayList<>();
    int start = 0;
    while (start < bytes.length) {
      int end = Math.min(bytes.length, start + 1 + random.nextInt(1 << random.nextInt(18)));
      pieces.add(Arrays.copyOfRange(bytes, start, end));
      start = end;
    }
    return pieces;
  }
}
