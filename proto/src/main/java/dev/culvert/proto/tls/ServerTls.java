package dev.culvert.proto.tls;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBufAllocator;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslHandler;
import io.netty.util.ReferenceCountUtil;
import org.jspecify.annotations.Nullable;

/** A server's TLS context, which can be replaced while it serves. Safe to use from any thread. */
public final class ServerTls implements AutoCloseable {
  private @Nullable SslContext context;

  /** Takes ownership of {@code next}. Sockets that are open keep the context that they have. */
  public synchronized void use(@Nullable SslContext next) {
    ReferenceCountUtil.release(context);
    context = next;
  }

  public synchronized SslHandler newHandler(ByteBufAllocator allocator) {
    return requireNonNull(context, "no certificate yet").newHandler(allocator);
  }

  @Override
  public void close() {
    use(null);
  }
}
