package dev.culvert.relay.link;

import dev.culvert.proto.net.Splice;
import dev.culvert.proto.wire.Message.NewProxy;

/** Is told what the links do, each on its own loop. */
public interface Observer {
  Observer NONE = new Observer() {};

  default void onLogin(Link link, String peer) {}

  /** Also for a link whose login was refused. */
  default void onEnd(Link link) {}

  default void onOpen(Link link, NewProxy proxy, String remoteAddr) {}

  default void onClose(Link link, String proxyName) {}

  /** A session has begun. What this returns is told of its bytes and of its end. */
  default Splice.Meter onSession(Link link, NewProxy proxy) {
    return Splice.Meter.NONE;
  }
}
