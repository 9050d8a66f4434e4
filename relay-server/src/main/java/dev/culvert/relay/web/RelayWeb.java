package dev.culvert.relay.web;

import dev.culvert.proto.web.Route;
import java.util.List;

/** The routes of a relay's {@code webServer}. */
public final class RelayWeb {
  private RelayWeb() {}

  public static List<Route> routes() {
    return List.of(Route.HEALTH);
  }
}
