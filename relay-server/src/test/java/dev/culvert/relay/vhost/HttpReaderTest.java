package dev.culvert.relay.vhost;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.LastHttpContent;
import java.io.IOException;
import java.util.Random;
import org.junit.jupiter.api.Test;

class HttpReaderTest {
  private static final byte[] REQUESTS =
      ("POST /a HTTP/1.1\r\nHost: x\r\nContent-Length: 3\r\n\r\none"
              + "POST /b HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
              + "2;x=y\r\ntw\r\n1\r\no\r\n0\r\nSum: 1\r\n\r\n"
              + "GET /c HTTP/1.1\r\n\r\n")
          .getBytes(US_ASCII);

  @Test
  void readsTheSameHoweverTheBytesAreCut() throws IOException {
    Random random = new Random(8);
    for (int round = 0; round < 300; round++) {
      HttpReader reader = HttpReader.ofRequests();
      StringBuilder seen = new StringBuilder();
      ByteBuf all = Unpooled.wrappedBuffer(REQUESTS);
      while (all.isReadable()) {
        ByteBuf piece = all.readSlice(Math.min(all.readableBytes(), 1 + random.nextInt(1 + round)));
        while (piece.isReadable()) {
          reader.read(piece, part -> seen.append(describe(part)));
        }
      }
      assertThat(seen).hasToString("/a one;/b two;/c ;");
    }
  }

  private static String describe(HttpObject part) {
    assertThat(part.decoderResult().cause()).isNull();
    return part instanceof HttpRequest request
        ? request.uri() + " "
        : ((HttpContent) part).content().toString(US_ASCII)
            + (part instanceof LastHttpContent ? ";" : "");
  }
}
