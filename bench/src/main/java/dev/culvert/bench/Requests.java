package dev.culvert.bench;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.time.Duration;

/** Users who each make one request after another, on a connection that they keep alive. */
record Requests(int users) implements ProxyLoad {
  @Override
  public String name() {
    return "http";
  }

  @Override
  public Route launch(Frp frp, Entrant entrant) throws IOException, InterruptedException {
    return frp.launchHttp(entrant.workspace(), entrant.vm().webPort());
  }

  @Override
  public double perSecond(int port, Duration length) throws IOException, InterruptedException {
    long answered = Crew.run(users, length.plus(Crew.GRACE), user -> browse(port, user, length));
    return answered * 1e9 / length.toNanos();
  }

  private long browse(int port, int user, Duration length) throws IOException {
    try (SocketChannel channel =
        SocketChannel.open(new InetSocketAddress(Session.LOOPBACK, port))) {
      Http http = new Http(channel);
      long end = System.nanoTime() + length.toNanos();
      for (long answered = 0; ; answered++) {
        http.get(answered * users + user);
        if (System.nanoTime() - end >= 0) {
          return answered;
        }
      }
    }
  }

  @Override
  public Row rate() {
    return Row.more("HTTP requests, " + users + " users (per second)");
  }
}
