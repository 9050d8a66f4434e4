package dev.culvert.client.dial;

import dev.culvert.proto.net.Connection;
import java.util.concurrent.CompletableFuture;

/** One {@code transport.protocol}: how the connections of one link reach the relay. */
interface Transport {
  /** Completes on the loop. */
  CompletableFuture<Connection> dial();

  /** Ends whatever the connections share. */
  default void hangUp() {}

  static Transport along(Way way) {
    return switch (way.config().dial().protocol()) {
      case TCP -> () -> way.socket().thenApply(way::frpOver);
      case WEBSOCKET -> WebSocketTransport.plain(way);
      case WSS -> WebSocketTransport.secure(way);
      case QUIC -> QuicTransport.along(way);
    };
  }
}
