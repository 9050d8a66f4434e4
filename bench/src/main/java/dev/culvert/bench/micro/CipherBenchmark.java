package dev.culvert.bench.micro;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.culvert.proto.cipher.Cfb;
import dev.culvert.proto.cipher.Gcm;
import dev.culvert.proto.cipher.Keys;
import dev.culvert.proto.cipher.SnappyFrames;
import dev.culvert.proto.config.Secret;
import dev.culvert.proto.net.Codec;
import dev.culvert.proto.net.Network;
import io.netty.buffer.ByteBuf;
import java.io.IOException;
import java.util.Random;
import javax.crypto.SecretKey;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/** The cost of one write through each of frp's own layers. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
@SuppressWarnings("NullAway.Init") // JMH fills the parameters in, then calls the set-up
public class CipherBenchmark {
  @Param({"cfb", "gcm", "snappy"})
  public String layer;

  @Param({"64", "16384"})
  public int bytes;

  private Codec sender;
  private Codec receiver;
  private ByteBuf plain;

  @Setup
  public void prepare() {
    sender = codec();
    receiver = codec();
    // Numbered lines, so that Snappy finds both matches and literals.
    plain = Network.ALLOCATOR.directBuffer(bytes);
    Random random = new Random(1);
    while (plain.readableBytes() < bytes) {
      plain.writeCharSequence("line " + random.nextInt() + " of a log\n", US_ASCII);
    }
    plain.writerIndex(bytes);
  }

  @TearDown
  public void release() {
    plain.release();
  }

  @Benchmark
  public boolean encode() {
    return sender.encode(plain.readerIndex(0)).release();
  }

  /** Decoding is not measured alone, since a stream cipher reads no record twice. */
  @Benchmark
  public void encodeAndDecode() throws IOException {
    ByteBuf coded = sender.encode(plain.readerIndex(0));
    int decoded = 0;
    while (coded.isReadable()) {
      ByteBuf piece = receiver.decode(coded);
      if (piece != null) {
        decoded += piece.readableBytes();
        piece.release();
      }
    }
    coded.release();
    if (decoded != bytes) {
      throw new IOException(decoded + " of " + bytes + " bytes came out");
    }
  }

  private Codec codec() {
    Secret secret = new Secret("benchmark");
    SecretKey gcmKey = Keys.hkdf(secret, new byte[32], "both directions");
    return switch (layer) {
      case "cfb" -> new Cfb(Keys.cfb(secret));
      case "gcm" -> new Gcm(gcmKey, gcmKey);
      case "snappy" -> new SnappyFrames();
      default -> throw new IllegalArgumentException("no layer is called " + layer);
    };
  }
}
