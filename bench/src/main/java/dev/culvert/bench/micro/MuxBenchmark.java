package dev.culvert.bench.micro;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Network;
import io.netty.buffer.ByteBuf;
import java.io.IOException;
import java.util.List;
import java.util.stream.Stream;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;
import org.openjdk.jmh.annotations.Warmup;

/** The cost of yamux at both ends of a link, with and without TLS beneath it. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(NANOSECONDS)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@Fork(1)
@SuppressWarnings("NullAway.Init") // JMH fills the parameters in, then calls the set-up
public class MuxBenchmark {
  private static final int STREAMS = 32;
  private static final int KEYSTROKE = 64;
  private static final int BULK = 64 * 1024;

  @Param({"false", "true"})
  public boolean tls;

  private MemoryLink link;
  private List<Connection> streams;
  private ByteBuf payload;

  @Setup
  public void connect() throws IOException {
    link = new MemoryLink(tls);
    streams = Stream.generate(link::open).limit(STREAMS).toList();
    payload = Network.ALLOCATOR.directBuffer(BULK).writeZero(BULK);
  }

  @TearDown
  public void close() {
    link.close();
    payload.release();
  }

  @Benchmark
  public void write64Bytes() {
    send(streams.get(0), KEYSTROKE);
    link.deliver(KEYSTROKE);
  }

  @Benchmark
  public void write64Kib() {
    send(streams.get(0), BULK);
    link.deliver(BULK);
  }

  /** The time is for each write, so it shows what sharing a flush saves. */
  @Benchmark
  @OperationsPerInvocation(STREAMS)
  public void write64BytesOn32Streams() {
    for (Connection stream : streams) {
      send(stream, KEYSTROKE);
    }
    link.deliver(STREAMS * KEYSTROKE);
  }

  @Benchmark
  public void openWriteAndClose() {
    Connection stream = link.open();
    send(stream, KEYSTROKE);
    stream.close();
    link.deliver(KEYSTROKE);
  }

  private void send(Connection stream, int bytes) {
    stream.write(payload.retainedSlice(0, bytes));
    stream.flush();
  }
}
