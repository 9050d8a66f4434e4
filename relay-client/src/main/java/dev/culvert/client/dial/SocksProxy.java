package dev.culvert.client.dial;

import static java.util.concurrent.CompletableFuture.completedFuture;

import dev.culvert.proto.config.ProxyUrl;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.handler.codec.socksx.v5.DefaultSocks5CommandRequest;
import io.netty.handler.codec.socksx.v5.DefaultSocks5InitialRequest;
import io.netty.handler.codec.socksx.v5.DefaultSocks5PasswordAuthRequest;
import io.netty.handler.codec.socksx.v5.Socks5AddressType;
import io.netty.handler.codec.socksx.v5.Socks5AuthMethod;
import io.netty.handler.codec.socksx.v5.Socks5ClientEncoder;
import io.netty.handler.codec.socksx.v5.Socks5CommandResponse;
import io.netty.handler.codec.socksx.v5.Socks5CommandResponseDecoder;
import io.netty.handler.codec.socksx.v5.Socks5CommandType;
import io.netty.handler.codec.socksx.v5.Socks5InitialResponse;
import io.netty.handler.codec.socksx.v5.Socks5InitialResponseDecoder;
import io.netty.handler.codec.socksx.v5.Socks5Message;
import io.netty.handler.codec.socksx.v5.Socks5PasswordAuthResponse;
import io.netty.handler.codec.socksx.v5.Socks5PasswordAuthResponseDecoder;
import io.netty.util.NetUtil;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Asks a SOCKS5 proxy for a connection to the relay, whose name the proxy looks up. */
final class SocksProxy {
  private final Channel socket;
  private final ProxyUrl proxy;
  private final Way way;
  private boolean passwordWanted;

  private SocksProxy(Channel socket, ProxyUrl proxy, Way way) {
    this.socket = socket;
    this.proxy = proxy;
    this.way = way;
  }

  static CompletableFuture<Channel> cross(Channel socket, ProxyUrl proxy, Way way) {
    SocksProxy steps = new SocksProxy(socket, proxy, way);
    socket.pipeline().addLast(Socks5ClientEncoder.DEFAULT);
    return steps
        .greet()
        .thenCompose(greeted -> steps.passwordWanted ? steps.logIn() : completedFuture(socket))
        .thenCompose(admitted -> steps.connect());
  }

  private CompletableFuture<Channel> greet() {
    List<Socks5AuthMethod> offered =
        proxy.user().isEmpty()
            ? List.of(Socks5AuthMethod.NO_AUTH)
            : List.of(Socks5AuthMethod.NO_AUTH, Socks5AuthMethod.PASSWORD);
    return ask(
        new DefaultSocks5InitialRequest(offered),
        new Socks5InitialResponseDecoder(),
        Socks5InitialResponse.class,
        answer -> {
          if (!offered.contains(answer.authMethod())) {
            throw new IOException("it wants a login that the URL does not give");
          }
          passwordWanted = answer.authMethod().equals(Socks5AuthMethod.PASSWORD);
        });
  }

  private CompletableFuture<Channel> logIn() {
    return ask(
        new DefaultSocks5PasswordAuthRequest(proxy.user(), proxy.password().reveal()),
        new Socks5PasswordAuthResponseDecoder(),
        Socks5PasswordAuthResponse.class,
        answer -> {
          if (!answer.status().isSuccess()) {
            throw new IOException("it refuses the user or the password");
          }
        });
  }

  private CompletableFuture<Channel> connect() {
    Socks5AddressType type = Socks5AddressType.DOMAIN;
    if (NetUtil.isValidIpV4Address(way.host())) {
      type = Socks5AddressType.IPv4;
    } else if (NetUtil.isValidIpV6Address(way.host())) {
      type = Socks5AddressType.IPv6;
    }
    return ask(
        new DefaultSocks5CommandRequest(Socks5CommandType.CONNECT, type, way.host(), way.port()),
        new Socks5CommandResponseDecoder(),
        Socks5CommandResponse.class,
        answer -> {
          if (!answer.status().isSuccess()) {
            throw new IOException("it answers " + answer.status());
          }
          socket.pipeline().remove(Socks5ClientEncoder.DEFAULT);
        });
  }

  private <T extends Socks5Message> CompletableFuture<Channel> ask(
      Socks5Message request, ChannelHandler decoder, Class<T> type, Question.Check<T> check) {
    socket.pipeline().addLast(decoder);
    CompletableFuture<Channel> answered =
        Question.expect(
            socket,
            way.timeout(),
            type,
            answer -> {
              check.accept(answer);
              socket.pipeline().remove(decoder);
            });
    socket.writeAndFlush(request);
    return answered;
  }
}
