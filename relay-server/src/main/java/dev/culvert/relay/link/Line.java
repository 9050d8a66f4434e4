package dev.culvert.relay.link;

import dev.culvert.proto.wire.Messenger;
import dev.culvert.proto.yamux.Mux;
import io.netty.channel.EventLoop;
import org.jspecify.annotations.Nullable;

/**
 * What a link runs on.
 *
 * @param peer the client's address
 * @param mux null without {@code tcpMux}, where each connection is a socket of its own
 */
public record Line(EventLoop loop, String peer, boolean tls, Messenger control, @Nullable Mux mux) {
  void close() {
    control.close();
    if (mux != null) {
      mux.close();
    }
  }
}
