package dev.culvert.testing;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Connection;
import io.netty.buffer.ByteBuf;
import java.io.ByteArrayOutputStream;
import java.io.IOException;

/** A listener that keeps what it hears. */
public final class Ear implements Connection.Listener {
  public final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  public boolean ended;
  public Throwable failure;

  public static Ear on(Connection connection) {
    Ear ear = new Ear();
    connection.listen(ear);
    return ear;
  }

  @Override
  public void onData(ByteBuf data) throws IOException {
    data.readBytes(bytes, data.readableBytes());
  }

  @Override
  public void onEnd(Throwable cause) {
    assertThat(ended).as("a second end").isFalse();
    ended = true;
    failure = cause;
  }
}
