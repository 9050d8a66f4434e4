package dev.culvert.client.plugin;

import io.netty.handler.codec.http.HttpRequest;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.Arrays;
import java.util.regex.Pattern;
import java.util.zip.Deflater;
import java.util.zip.GZIPOutputStream;

/** Compresses one answer, a piece at a time. Netty's handler would do so on the link's loop. */
final class Gzip extends GZIPOutputStream {
  private static final Pattern WANTED =
      Pattern.compile("(?i)gzip(?!\\s*;\\s*q=0(\\.0*)?$)\\s*(;.*)?");
  private static final Pattern DENSE =
      Pattern.compile("image/(?!svg)|audio/|video/|font/woff|zip|compressed");

  private final ByteArrayOutputStream packed;

  Gzip() throws IOException {
    this(new ByteArrayOutputStream());
  }

  private Gzip(ByteArrayOutputStream packed) throws IOException {
    super(packed, 8192);
    this.packed = packed;
    def.setLevel(Deflater.BEST_SPEED);
  }

  /** Whether the user asks for it, and content of this type has anything to gain. */
  static boolean suits(HttpRequest request, String contentType) {
    return !DENSE.matcher(contentType).find()
        && request.headers().getAll("Accept-Encoding").stream()
            .flatMap(codings -> Arrays.stream(codings.split(",")))
            .anyMatch(coding -> WANTED.matcher(coding.strip()).matches());
  }

  /** Returns what is ready to send, which may be nothing before the {@code last} piece. */
  byte[] pack(byte[] piece, int length, boolean last) throws IOException {
    write(piece, 0, length);
    if (last) {
      close();
    }
    byte[] ready = packed.toByteArray();
    packed.reset();
    return ready;
  }
}
