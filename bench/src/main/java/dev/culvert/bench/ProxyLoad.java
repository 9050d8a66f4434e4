package dev.culvert.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** A rate through a proxy of another type than tcp, which has warm processes of its own. */
interface ProxyLoad extends Work {
  Row rate();

  Route launch(Frp frp, Entrant entrant) throws IOException, InterruptedException;

  double perSecond(int port, Duration length) throws IOException, InterruptedException;

  @Override
  default List<Row> rows() {
    return List.of(rate());
  }

  @Override
  default Map<Row, Double> measure(Entrant entrant, Duration length)
      throws IOException, InterruptedException {
    if (!(entrant.contender() instanceof Frp frp) || !Fleet.takes(frp)) {
      return Map.of();
    }
    Route route = entrant.warm(this, () -> launch(frp, entrant));
    return Map.of(rate(), perSecond(route.port(), length));
  }
}
