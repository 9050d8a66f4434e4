package dev.culvert.proto.tls;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.net.Network;
import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.netty.handler.codec.DecoderException;
import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslHandler;
import io.netty.util.ReferenceCountUtil;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import javax.net.ssl.SSLException;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TlsTest {
  @TempDir static Path folder;
  private static PemFiles relay;
  private static PemFiles client;

  @BeforeAll
  static void makeKeys() throws Exception {
    relay = PemFiles.create(folder, "EC");
    client = PemFiles.create(folder, "EC");
  }

  @Test
  void withoutACaAnyRelayIsAccepted() throws IOException {
    assertThat(connects(Tls.server(null, null, null), Tls.client(null, null, null), "any.example"))
        .isTrue();
  }

  @Test
  void withACaTheRelayNeedsItsCertificateAndItsName() throws IOException {
    assertThat(connects(certified(null), trusting(relay), PemFiles.HOST)).isTrue();
    assertThat(connects(certified(null), trusting(relay), "other.example")).isFalse();
    assertThat(connects(certified(null), trusting(client), PemFiles.HOST)).isFalse();
  }

  @Test
  void aRelayWithACaAdmitsOnlyItsClients() throws IOException {
    assertThat(connects(certified(client.cert()), presenting(client), PemFiles.HOST)).isTrue();
    assertThat(connects(certified(client.cert()), presenting(relay), PemFiles.HOST)).isFalse();
    assertThat(connects(certified(client.cert()), trusting(relay), PemFiles.HOST)).isFalse();
  }

  private static SslContext certified(Path clientCa) throws IOException {
    return Tls.server(relay.cert(), relay.key(), clientCa);
  }

  private static SslContext trusting(PemFiles ca) throws IOException {
    return Tls.client(null, null, ca.cert());
  }

  private static SslContext presenting(PemFiles identity) throws IOException {
    return Tls.client(identity.cert(), identity.key(), relay.cert());
  }

  /** Whether both ends finish the handshake. Releases both contexts. */
  private static boolean connects(SslContext server, SslContext dialler, String host) {
    SslHandler accepting = server.newHandler(Network.ALLOCATOR);
    SslHandler opening = dialler.newHandler(Network.ALLOCATOR, host, 7000);
    EmbeddedChannel relayEnd = new EmbeddedChannel(accepting);
    EmbeddedChannel clientEnd = new EmbeddedChannel(opening);
    try {
      while (!clientEnd.outboundMessages().isEmpty()) {
        carry(clientEnd, relayEnd);
        carry(relayEnd, clientEnd);
      }
      return accepting.handshakeFuture().isSuccess() && opening.handshakeFuture().isSuccess();
    } catch (DecoderException refused) {
      assertThat(refused).hasCauseInstanceOf(SSLException.class);
      return false;
    } finally {
      for (EmbeddedChannel end : List.of(relayEnd, clientEnd)) {
        end.pipeline().close();
        end.runPendingTasks();
        end.releaseOutbound();
      }
      ReferenceCountUtil.release(server);
      ReferenceCountUtil.release(dialler);
    }
  }

  private static void carry(EmbeddedChannel from, EmbeddedChannel to) {
    while (!from.outboundMessages().isEmpty()) {
      to.writeInbound(from.<ByteBuf>readOutbound());
    }
  }
}
