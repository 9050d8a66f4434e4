package dev.culvert.client.plugin;

import dev.culvert.proto.net.Ending;
import dev.culvert.proto.net.SocketConnection;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.handler.codec.http.HttpContent;
import io.netty.handler.codec.http.HttpHeaders;
import io.netty.handler.codec.http.HttpMessage;
import io.netty.handler.codec.http.HttpObject;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.HttpRequestEncoder;
import io.netty.handler.codec.http.HttpResponse;
import io.netty.handler.codec.http.HttpResponseDecoder;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.netty.handler.codec.http.HttpUtil;
import io.netty.handler.codec.http.HttpVersion;
import io.netty.handler.codec.http.LastHttpContent;
import io.netty.handler.ssl.SslContext;
import io.netty.util.NetUtil;
import io.netty.util.ReferenceCountUtil;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * Passes a user's requests to a server. The connection to that server is kept between requests, and
 * is never shared with another user.
 */
abstract class Forwarder extends HttpSession {
  private static final List<String> HOP_BY_HOP =
      List.of(
          "Connection",
          "Keep-Alive",
          "Proxy-Connection",
          "Proxy-Authenticate",
          "Proxy-Authorization",
          "TE",
          "Upgrade");

  final Visit visit;
  private final @Nullable SslContext tls;
  private @Nullable Upstream upstream;

  /** With {@code tls}, servers are spoken to in HTTPS. */
  Forwarder(Visit visit, @Nullable SslContext tls) {
    this.visit = visit;
    this.tls = tls;
  }

  /** Sends the request on, with {@code added} in place of the user's headers of the same names. */
  final void forward(HttpRequest request, HttpHeaders added, String host, int port) {
    String upgrade = request.headers().get("Upgrade");
    boolean upgrading =
        upgrade != null
            && request.headers().containsValue("Connection", "upgrade", true)
            && !upgrade
                .toLowerCase(Locale.ROOT)
                .contains("h2c"); // or later requests would skip our rules
    boolean takesInterim = request.protocolVersion().equals(HttpVersion.HTTP_1_1);
    dropHopByHop(request.headers());
    if (upgrading) {
      request.headers().set("Connection", "Upgrade").set("Upgrade", upgrade);
    }
    request.headers().setAll(added);
    request.setProtocolVersion(HttpVersion.HTTP_1_1);
    String address = NetUtil.toSocketAddressString(host, port);
    if (!request.headers().contains("Host")) {
      request.headers().set("Host", address);
    }
    if (upstream != null && upstream.address.equals(address)) {
      upstream.reused = true;
      upstream.send(request, upgrading, takesInterim);
      return;
    }
    hangUp();
    visit
        .dial(host, port)
        .whenComplete(
            (socket, failure) -> {
              if (failure != null) {
                reply(HttpResponseStatus.BAD_GATEWAY);
              } else if (!user().isActive()) {
                socket.close();
              } else {
                if (tls != null) {
                  socket.pipeline().addLast(tls.newHandler(socket.alloc(), host, port));
                }
                upstream = new Upstream(socket, address);
                upstream.send(request, upgrading, takesInterim);
              }
            });
  }

  @Override
  final void onBody(HttpContent part) {
    if (upstream == null || !upstream.busy) {
      part.release();
      return;
    }
    upstream.socket.writeAndFlush(part);
    if (upstream != null && !upstream.socket.isWritable()) {
      readBody(false);
    }
  }

  @Override
  public final void channelWritabilityChanged(ChannelHandlerContext context) {
    if (upstream != null) {
      upstream.socket.config().setAutoRead(user().isWritable());
    }
  }

  @Override
  public final void channelInactive(ChannelHandlerContext context) {
    hangUp();
  }

  final void hangUp() {
    Upstream old = upstream;
    upstream = null;
    if (old != null) {
      old.busy = false;
      old.socket.close();
    }
  }

  /** The headers that frame a message stay, even if {@code Connection} names them. */
  private static void dropHopByHop(HttpHeaders headers) {
    headers.getAll("Connection").stream()
        .flatMap(names -> Arrays.stream(names.split(",")))
        .map(String::strip)
        .filter(name -> !name.matches("(?i)|content-length|transfer-encoding|host"))
        .forEach(headers::remove);
    HOP_BY_HOP.forEach(headers::remove);
  }

  /** Left alone, Netty expects a body after some upgrades, as an early draft of websockets had. */
  private final class ResponseDecoder extends HttpResponseDecoder {
    ResponseDecoder() {
      super(RequestDecoder.limits());
    }

    @Override
    protected boolean isContentAlwaysEmpty(HttpMessage response) {
      return wantsHeadOnly()
          || ((HttpResponse) response).status().code() < 200
          || super.isContentAlwaysEmpty(response);
    }
  }

  private final class Upstream extends ChannelInboundHandlerAdapter {
    private final Channel socket;
    private final String address;
    private final HttpRequestEncoder encoder = new HttpRequestEncoder();
    private final ResponseDecoder decoder = new ResponseDecoder();
    private @Nullable HttpResponse interim;
    private boolean busy;
    private boolean reused;
    private boolean upgrading;
    private boolean takesInterim;
    private boolean keep;

    Upstream(Channel socket, String address) {
      this.socket = socket;
      this.address = address;
      socket.pipeline().addLast(encoder, decoder, this);
      socket.config().setOption(ChannelOption.ALLOW_HALF_CLOSURE, false);
      socket.config().setAutoRead(true);
    }

    void send(HttpRequest request, boolean upgrading, boolean takesInterim) {
      this.upgrading = upgrading;
      this.takesInterim = takesInterim;
      busy = true;
      socket.write(request);
      if (requestEnded()) {
        socket.write(LastHttpContent.EMPTY_LAST_CONTENT);
      }
      socket.flush();
      readBody(true);
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object part) {
      if (!busy || !(part instanceof HttpObject http) || http.decoderResult().isFailure()) {
        ReferenceCountUtil.release(part);
        fail(new Ending("the answer is not HTTP"));
      } else if (part instanceof HttpResponse response) {
        onHead(response);
      } else if (interim != null) {
        ReferenceCountUtil.release(part);
        HttpResponse response = interim;
        interim = null;
        onInterim(response);
      } else if (part instanceof LastHttpContent last) {
        busy = false;
        if (!keep) {
          hangUp();
        }
        end(last);
      } else {
        user().write(part);
      }
    }

    @Override
    public void channelReadComplete(ChannelHandlerContext context) {
      user().flush();
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
      if (busy && socket.isWritable()) {
        readBody(true);
      }
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
      fail(Ending.CLOSED);
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
      fail(cause);
    }

    private void onHead(HttpResponse response) {
      if (response.status().code() < 200) {
        interim = response;
        return;
      }
      keep = HttpUtil.isKeepAlive(response) && requestEnded();
      dropHopByHop(response.headers());
      answer(response);
    }

    private void onInterim(HttpResponse response) {
      if (response.status().code() != 101) {
        if (takesInterim) {
          user().write(response);
          user().writeAndFlush(LastHttpContent.EMPTY_LAST_CONTENT);
        }
      } else if (upgrading && requestEnded()) {
        upstream = null;
        SocketConnection service = new SocketConnection(socket);
        socket.pipeline().remove(this).remove(encoder).remove(decoder);
        visit.join(leave(response), service);
      } else {
        fail(new Ending("the server switched protocols unasked"));
      }
    }

    private void fail(Throwable cause) {
      if (upstream != this) {
        return;
      }
      boolean unanswered = busy;
      hangUp();
      if (unanswered && reused) {
        // Perhaps it was closing as we asked. The user sees the same, and knows whether to retry.
        user().flush().close();
      } else if (unanswered) {
        visit.warn("request to " + address, cause);
        reply(HttpResponseStatus.BAD_GATEWAY);
      }
    }
  }
}
