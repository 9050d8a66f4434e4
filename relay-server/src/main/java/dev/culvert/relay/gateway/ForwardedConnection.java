package dev.culvert.relay.gateway;

import dev.culvert.proto.net.Connection;
import dev.culvert.proto.net.Ending;
import dev.culvert.proto.net.Network;
import dev.culvert.proto.net.Watchdog;
import dev.culvert.proto.wire.Message.StartWorkConn;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.EventLoop;
import java.io.IOException;
import java.net.ProtocolException;
import java.time.Duration;
import java.util.Arrays;
import java.util.concurrent.Callable;
import org.apache.sshd.client.channel.AbstractClientChannel;
import org.apache.sshd.client.future.DefaultOpenFuture;
import org.apache.sshd.client.future.OpenFuture;
import org.apache.sshd.common.SshConstants;
import org.apache.sshd.common.channel.ChannelAsyncOutputStream;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;
import org.apache.sshd.common.util.threads.ThreadUtils;
import org.jspecify.annotations.Nullable;

/** A {@code forwarded-tcpip} channel as a connection. SSH's windows carry the backpressure. */
final class ForwardedConnection extends Connection {
  private static final int MOST_UNSENT = 64 * 1024;
  private static final Duration OPEN_DEADLINE = Duration.ofSeconds(30);
  private static final Duration FLUSH_DEADLINE = Duration.ofMinutes(5);

  private final EventLoop loop;
  private final SshChannel channel;
  private final Watchdog opening;
  private final Watchdog flushing;
  private ByteArrayBuffer waiting = new ByteArrayBuffer();
  private int sending;
  private int uncredited;
  private boolean open;
  private boolean finishing;
  private boolean finished;

  private ForwardedConnection(Forward forward, StartWorkConn user, EventLoop loop) {
    this.loop = loop;
    channel = new SshChannel(forward, user);
    opening = new Watchdog(loop, OPEN_DEADLINE, () -> fail("the SSH client does not answer"));
    flushing = new Watchdog(loop, FLUSH_DEADLINE, this::doAbort);
  }

  /** Returns at once. What is written waits for the SSH client to accept. */
  static Connection open(Forward forward, StartWorkConn user, EventLoop loop) {
    ForwardedConnection connection = new ForwardedConnection(forward, user, loop);
    connection.opening.start();
    connection.call(
        () -> {
          forward.service().registerChannel(connection.channel);
          connection.channel.addCloseFutureListener(
              closed -> connection.later(() -> connection.fail("the SSH channel has closed")));
          return connection
              .channel
              .open()
              .addListener(answer -> connection.later(() -> connection.onAnswer(answer)));
        });
    return connection;
  }

  @Override
  public EventLoop loop() {
    return loop;
  }

  @Override
  public void write(ByteBuf data) {
    if (!finishing) {
      waiting.putRawBytes(ByteBufUtil.getBytes(data));
    }
    data.release();
  }

  @Override
  public void flush() {
    if (!open || sending > 0) {
      return;
    }
    if (waiting.available() > 0) {
      Buffer batch = waiting;
      waiting = new ByteArrayBuffer();
      sending = batch.available();
      call(() -> channel.getAsyncIn().writeBuffer(batch).addListener(done -> later(this::onSent)));
    } else if (isClosed()) {
      doAbort();
    } else if (finishing && !finished) {
      finished = true;
      call(channel::endOutput);
    }
  }

  @Override
  public boolean writable() {
    return unsent() < MOST_UNSENT;
  }

  @Override
  public void finish() {
    finishing = true;
    flush();
  }

  @Override
  public int unsent() {
    return sending + waiting.available();
  }

  @Override
  protected void doClose() {
    if (channel.isOpen()) {
      flushing.start();
      finish();
    }
  }

  /** An immediate close would not tell the peer. */
  @Override
  protected void doAbort() {
    open = false;
    finishing = true;
    opening.stop();
    flushing.stop();
    call(() -> channel.close(false));
  }

  @Override
  protected void demandChanged() {
    int consumed = uncredited - held();
    if (consumed > 0 && channel.isOpen()) {
      uncredited -= consumed;
      call(
          () -> {
            channel.getLocalWindow().release(consumed);
            return consumed;
          });
    }
  }

  private void onAnswer(OpenFuture answer) {
    opening.stop();
    if (answer.isOpened()) {
      open = true;
      flush();
    } else {
      fail("the SSH client could not reach its service");
    }
  }

  private void onSent() {
    sending = 0;
    flush();
    if (writable()) {
      becameWritable();
    }
  }

  private void onBytes(byte[] bytes) {
    uncredited += bytes.length;
    received(Unpooled.wrappedBuffer(bytes));
    readComplete();
  }

  private void fail(String reason) {
    open = false;
    opening.stop();
    flushing.stop();
    channel.close(true);
    ended(new Ending(reason));
  }

  /** SSHD blocks other threads than its own while it changes keys, and a loop must not wait. */
  private void call(Callable<?> action) {
    try {
      ThreadUtils.runAsInternal(action);
    } catch (Exception e) {
      later(() -> fail(Network.describe(e)));
    }
  }

  private void later(Runnable task) {
    if (!loop.isShuttingDown()) {
      loop.execute(task);
    }
  }

  private final class SshChannel extends AbstractClientChannel {
    private final Forward forward;
    private final StartWorkConn user;

    SshChannel(Forward forward, StartWorkConn user) {
      super("forwarded-tcpip");
      this.forward = forward;
      this.user = user;
    }

    @Override
    public synchronized OpenFuture open() throws IOException {
      openFuture = new DefaultOpenFuture(getChannelType(), futureLock);
      Buffer request = getSession().createBuffer(SshConstants.SSH_MSG_CHANNEL_OPEN);
      request.putString(getChannelType());
      request.putUInt(getChannelId());
      request.putUInt(getLocalWindow().getSize());
      request.putUInt(getLocalWindow().getPacketSize());
      request.putString(forward.host());
      request.putInt(forward.port());
      request.putString(user.srcAddr());
      request.putInt(Math.max(1, user.srcPort())); // Go's client refuses port 0
      writePacket(request);
      return openFuture;
    }

    @Override
    protected void doOpen() {
      asyncIn = new ChannelAsyncOutputStream(this, SshConstants.SSH_MSG_CHANNEL_DATA);
    }

    @Override
    protected void doWriteData(byte[] data, int offset, long length) {
      byte[] bytes = Arrays.copyOfRange(data, offset, offset + (int) length);
      later(() -> onBytes(bytes));
    }

    @Override
    protected void doWriteExtendedData(byte[] data, int offset, long length) throws IOException {
      throw new ProtocolException("extended data on a forwarded channel");
    }

    @Override
    public void handleEof() throws IOException {
      super.handleEof();
      later(() -> ended(null));
    }

    /** Go's client may close with no EOF first, and what it has sent must still arrive. */
    @Override
    public void handleClose() throws IOException {
      later(() -> ended(null));
      super.handleClose();
    }

    @Nullable Object endOutput() throws IOException {
      return sendEof();
    }
  }
}
