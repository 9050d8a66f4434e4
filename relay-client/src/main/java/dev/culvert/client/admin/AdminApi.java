package dev.culvert.client.admin;

import static java.util.Comparator.comparing;
import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.mapping;
import static java.util.stream.Collectors.toList;

import dev.culvert.client.ProxyStatus;
import dev.culvert.proto.config.Definitions;
import dev.culvert.proto.config.source.SourceException;
import dev.culvert.proto.config.source.TextFile;
import dev.culvert.proto.file.PrivateFiles;
import dev.culvert.proto.web.Rejection;
import dev.culvert.proto.web.Request;
import dev.culvert.proto.web.Response;
import dev.culvert.proto.web.Route;
import io.netty.handler.codec.http.HttpResponseStatus;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Supplier;

/** The routes of a client's {@code webServer}: frpc's admin API. */
public final class AdminApi {
  static final String STATUS = "/api/status";
  static final String RELOAD = "/api/reload";
  static final String STOP = "/api/stop";
  private static final String CONFIG = "/api/config";
  static final String STRICT = "strictConfig";

  /** Go's spellings. */
  private static final Set<String> TRUE = Set.of("1", "t", "T", "true", "True", "TRUE");

  private final Supplier<List<ProxyStatus>> proxies;
  private final ConfigFile file;
  private final Runnable stop;

  /** {@code stop} only asks for the end: it runs on the web server's thread, before the answer. */
  public AdminApi(Supplier<List<ProxyStatus>> proxies, ConfigFile file, Runnable stop) {
    this.proxies = proxies;
    this.file = file;
    this.stop = stop;
  }

  public List<Route> routes() {
    List<Route> routes =
        new ArrayList<>(
            List.of(
                Route.HEALTH,
                Route.get(STATUS, request -> status()),
                Route.get(RELOAD, this::reload),
                Route.post(STOP, request -> stop()),
                Route.get(CONFIG, request -> readConfig()),
                Route.put(CONFIG, this::writeConfig)));
    for (Definitions.Kind kind : Definitions.Kind.values()) {
      routes.addAll(new DefinitionRoutes(file, kind).routes());
    }
    return routes;
  }

  private Response status() {
    Definitions stored = file.applied().stored();
    return Response.json(
        proxies.get().stream()
            .map(StatusRow::of)
            .sorted(comparing(StatusRow::name))
            .collect(
                groupingBy(
                    StatusRow::type, TreeMap::new, mapping(row -> fields(row, stored), toList()))));
  }

  private static Map<String, String> fields(StatusRow row, Definitions stored) {
    Map<String, String> fields = row.fields();
    if (stored.find(Definitions.Kind.PROXY, row.name()) != null) {
      fields.put("source", "store");
    }
    return fields;
  }

  private Response readConfig() {
    try {
      return Response.of("text/plain; charset=utf-8", TextFile.read(file.path()).text());
    } catch (SourceException e) {
      throw Rejection.badRequest(String.valueOf(e.getMessage()));
    }
  }

  /** In place, since the file may be a link or a mount. As in frpc, it takes a reload to apply. */
  private Response writeConfig(Request request) {
    byte[] text = request.body();
    if (text.length == 0) {
      throw Rejection.badRequest("the body is empty");
    }
    try {
      Files.write(file.path(), text);
      return Response.ok();
    } catch (IOException e) {
      throw new Rejection(
          HttpResponseStatus.INTERNAL_SERVER_ERROR,
          "cannot write " + file.path() + ": " + PrivateFiles.reason(e));
    }
  }

  private Response reload(Request request) {
    return file.reload(TRUE.contains(request.query(STRICT)))
        .map(mistake -> Response.error(HttpResponseStatus.BAD_REQUEST, mistake))
        .orElseGet(Response::ok);
  }

  private Response stop() {
    stop.run();
    return Response.ok();
  }
}
