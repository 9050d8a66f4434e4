package dev.culvert.proto.net;

import io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/**
 * Carries a session: joins two connections of one loop, and owns both from then on.
 *
 * <p>Buffers pass from one to the other uncopied, with a flush per batch of reads. A side is read
 * only while the other can take more. As in frp, the end of either ends both, once the bytes
 * already read have been written.
 */
public final class Splice {
  /** Told what a splice carries. */
  public interface Meter {
    Meter NONE = new Meter() {};

    default void fromUser(int bytes) {}

    default void toUser(int bytes) {}

    /** The service's side has failed. A user's own failure is only a way to hang up. */
    default void broke(Throwable failure) {}

    /** Called once, and last. */
    default void ended() {}
  }

  private final Connection user;
  private final Connection service;
  private final Meter meter;
  private boolean ended;

  public Splice(Connection user, Connection service, Meter meter) {
    this.user = user;
    this.service = service;
    this.meter = meter;
  }

  public void start() {
    user.listen(new Direction(user, service));
    if (!ended) {
      service.listen(new Direction(service, user));
    }
  }

  /** Ends both sides now, dropping whatever waits. */
  public void cut() {
    user.abort();
    service.abort();
    end();
  }

  private void end() {
    if (!ended) {
      ended = true;
      user.close();
      service.close();
      meter.ended();
    }
  }

  private final class Direction implements Connection.Listener {
    private final Connection source;
    private final Connection sink;

    Direction(Connection source, Connection sink) {
      this.source = source;
      this.sink = sink;
    }

    @Override
    public void onData(ByteBuf data) {
      int bytes = data.readableBytes();
      if (source == user) {
        meter.fromUser(bytes);
      } else {
        meter.toUser(bytes);
      }
      sink.write(data.readRetainedSlice(bytes));
      if (!sink.writable()) {
        sink.flush(); // usually makes room, and saves two calls to the poller
        if (!sink.writable()) {
          source.pause();
        }
      }
    }

    @Override
    public void onReadComplete() {
      sink.flush();
    }

    /** Our source has room again, and it is the other direction that waits for that. */
    @Override
    public void onWritable() {
      sink.resume();
    }

    @Override
    public void onEnd(@Nullable Throwable failure) {
      if (failure != null && source == service) {
        meter.broke(failure);
      }
      end();
    }
  }
}
