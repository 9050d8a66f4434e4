package dev.culvert.bench;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** Users who each make one request after another, on a connection that they keep alive. */
record Requests(int users) implements Work {
  @Override
  public String name() {
    return "http";
  }

  @Override
  public List<Row> rows() {
    return List.of(rate());
  }

  @Override
  public Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!(entrant.contender() instanceof Frp frp) || !Fleet.takes(frp)) {
      return Map.of();
    }
    Route route =
        entrant.warm(this, () -> frp.launchHttp(entrant.workspace(), entrant.vm().webPort()));
    return Map.of(rate(), perSecond(route.port(), length));
  }

  double perSecond(int port, Duration length) throws IOException, InterruptedException {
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

  private Row rate() {
    return Row.more("HTTP requests, " + users + " users (per second)");
  }
}
