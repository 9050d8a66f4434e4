package dev.culvert.client.admin;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.culvert.proto.config.ConfigException;
import dev.culvert.proto.config.Definitions;
import dev.culvert.proto.config.Definitions.Kind;
import dev.culvert.proto.web.Rejection;
import dev.culvert.proto.web.Request;
import dev.culvert.proto.web.Response;
import dev.culvert.proto.web.Route;
import io.netty.handler.codec.http.HttpResponseStatus;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Shows a client's proxies or its visitors, and edits those of its store. On the wire each is
 * {@code {name, type, "<type>": {keys}}}.
 */
final class DefinitionRoutes {
  private final ConfigFile file;
  private final Kind kind;

  DefinitionRoutes(ConfigFile file, Kind kind) {
    this.file = file;
    this.kind = kind;
  }

  List<Route> routes() {
    String list = "/api/store/" + kind.many;
    return List.of(
        Route.get(
            "/api/" + kind.one + "/{name}/config",
            request -> show(file.applied().definitions(), request.segment(3))),
        Route.get(list, request -> list()),
        Route.post(list, this::create),
        Route.get(list + "/{name}", request -> show(stored(), request.segment(4))),
        Route.put(list + "/{name}", this::update),
        Route.delete(list + "/{name}", request -> delete(request.segment(4))));
  }

  private Response list() {
    return Response.json(
        Map.of(kind.many, stored().all(kind).stream().map(DefinitionRoutes::wrap).toList()));
  }

  private Response show(Definitions among, String name) {
    return Response.json(wrap(existing(among, name)));
  }

  private Response create(Request request) {
    requireStore();
    Map<String, Object> keys = unwrap(request);
    String name = text(keys, "name");
    change(
        store -> {
          if (store.find(kind, name) != null) {
            throw new Rejection(
                HttpResponseStatus.CONFLICT, "the store already has the " + kind.one + " " + name);
          }
          return store.with(kind, name, keys);
        });
    return Response.json(wrap(keys));
  }

  private Response update(Request request) {
    requireStore();
    Map<String, Object> keys = unwrap(request);
    String name = request.segment(4);
    if (!name.equals(text(keys, "name"))) {
      throw Rejection.badRequest("the name in the body must be the one in the path");
    }
    replace(name, keys);
    return Response.json(wrap(keys));
  }

  private Response delete(String name) {
    requireStore();
    replace(name, null);
    return Response.ok();
  }

  private void replace(String name, @Nullable Map<String, Object> keys) {
    change(
        store -> {
          existing(store, name);
          return store.with(kind, name, keys);
        });
  }

  private void change(UnaryOperator<Definitions> change) {
    try {
      file.changeStore(change);
    } catch (ConfigException e) {
      throw Rejection.badRequest(String.valueOf(e.getMessage()));
    } catch (IOException e) {
      throw new Rejection(HttpResponseStatus.INTERNAL_SERVER_ERROR, String.valueOf(e.getMessage()));
    }
  }

  private Definitions stored() {
    requireStore();
    return file.applied().stored();
  }

  private void requireStore() {
    if (file.applied().storePath() == null) {
      throw Rejection.notFound("this client has no store: set store.path");
    }
  }

  private Map<String, Object> existing(Definitions among, String name) {
    Map<String, Object> keys = among.find(kind, name);
    if (keys == null) {
      throw Rejection.notFound("there is no " + kind.one + " named " + name);
    }
    return keys;
  }

  private static Map<String, Object> wrap(Map<String, Object> keys) {
    String type = text(keys, "type");
    Map<String, Object> wrapped = new LinkedHashMap<>();
    wrapped.put("name", text(keys, "name"));
    wrapped.put("type", type);
    wrapped.put(type, keys);
    return wrapped;
  }

  private static Map<String, Object> unwrap(Request request) {
    Map<String, Object> body;
    try {
      body = Definitions.parse("the request", new String(request.body(), UTF_8));
    } catch (ConfigException e) {
      throw Rejection.badRequest(String.valueOf(e.getMessage()));
    }
    String name = text(body, "name");
    String type = text(body, "type");
    if (name.isBlank() || body.size() != 3 || !(body.get(type) instanceof Map<?, ?> block)) {
      throw Rejection.badRequest(
          "the body must hold a name, a type, and one table that is named as the type");
    }
    Map<String, Object> keys = new LinkedHashMap<>();
    keys.put("name", name);
    keys.put("type", type);
    block.forEach((key, value) -> keys.putIfAbsent(String.valueOf(key), value));
    return keys;
  }

  private static String text(Map<String, Object> keys, String wanted) {
    return keys.entrySet().stream()
        .filter(entry -> entry.getKey().equalsIgnoreCase(wanted))
        .map(entry -> entry.getValue() instanceof String text ? text : "")
        .findFirst()
        .orElse("");
  }
}
