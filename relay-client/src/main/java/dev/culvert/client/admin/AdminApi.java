package dev.culvert.client.admin;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.mapping;
import static java.util.stream.Collectors.toList;

import dev.culvert.client.ProxyStatus;
import dev.culvert.proto.web.Request;
import dev.culvert.proto.web.Response;
import dev.culvert.proto.web.Route;
import io.netty.handler.codec.http.HttpResponseStatus;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Supplier;

/** The routes of a client's {@code webServer}: frpc's admin API. */
public final class AdminApi {
  static final String STATUS = "/api/status";
  static final String RELOAD = "/api/reload";
  static final String STOP = "/api/stop";
  static final String STRICT = "strictConfig";

  /** Go's spellings. */
  private static final Set<String> TRUE = Set.of("1", "t", "T", "true", "True", "TRUE");

  private final Supplier<List<ProxyStatus>> proxies;
  private final Reloader reloader;
  private final Runnable stop;

  /** {@code stop} only asks for the end: it runs on the web server's thread, before the answer. */
  public AdminApi(Supplier<List<ProxyStatus>> proxies, Reloader reloader, Runnable stop) {
    this.proxies = proxies;
    this.reloader = reloader;
    this.stop = stop;
  }

  public List<Route> routes() {
    return List.of(
        Route.HEALTH,
        Route.get(STATUS, request -> status()),
        Route.get(RELOAD, this::reload),
        Route.post(STOP, request -> stop()));
  }

  private Response status() {
    return Response.json(
        proxies.get().stream()
            .map(StatusRow::of)
            .sorted(comparing(StatusRow::name))
            .collect(
                groupingBy(StatusRow::type, TreeMap::new, mapping(StatusRow::fields, toList()))));
  }

  private Response reload(Request request) {
    return reloader
        .reload(TRUE.contains(request.query(STRICT)))
        .map(mistake -> Response.error(HttpResponseStatus.BAD_REQUEST, mistake))
        .orElseGet(Response::ok);
  }

  private Response stop() {
    stop.run();
    return Response.ok();
  }
}
