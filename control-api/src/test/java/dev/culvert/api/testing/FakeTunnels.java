package dev.culvert.api.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.culvert.api.testing.FakeCloudflare.Refusal;
import dev.culvert.api.testing.FakeCloudflare.Request;
import dev.culvert.api.testing.FakeCloudflare.Tunnel;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/** The tunnels of {@link FakeCloudflare}. Deletion is soft. */
final class FakeTunnels {
  final List<String> secrets = new ArrayList<>(List.of(FakeCloudflare.TOKEN));
  String firstStatus = "inactive";

  private final Map<String, State> tunnels = new LinkedHashMap<>();

  static final class State {
    final String id = UUID.randomUUID().toString();
    String name;
    String source;
    String status;
    String token;
    JsonNode config = FakeCloudflare.JSON.nullNode();
    int version;
    boolean deleted;
    boolean redials;

    void setStatus(String next) {
      status = next;
      redials = isConnected();
    }

    boolean isConnected() {
      return status.matches("healthy|degraded");
    }

    ObjectNode json() {
      return FakeCloudflare.JSON
          .createObjectNode()
          .put("id", id)
          .put("account_tag", FakeCloudflare.ACCOUNT_ID)
          .put("name", name)
          .put("status", status)
          .put("config_src", source)
          .put("remote_config", source.equals("cloudflare"))
          .put("tun_type", "cfd_tunnel")
          .put("deleted_at", deleted ? "2026-01-01T00:00:00Z" : null);
    }
  }

  static Refusal connected() {
    return new Refusal(400, 1022, "Cannot delete tunnel because it has active connections.");
  }

  List<Tunnel> live() {
    return tunnels.values().stream()
        .filter(tunnel -> !tunnel.deleted)
        .map(
            tunnel ->
                new Tunnel(
                    tunnel.id,
                    tunnel.name,
                    tunnel.status,
                    tunnel.token,
                    tunnel
                        .config
                        .path("ingress")
                        .valueStream()
                        .map(
                            rule ->
                                (rule.path("hostname").asText()
                                        + " "
                                        + rule.path("service").asText())
                                    .strip())
                        .toList()))
        .toList();
  }

  Object serve(Request request) {
    JsonNode body = request.body();
    if (request.shape().equals("GET")) {
      return list(request.query());
    }
    if (request.shape().equals("POST")) {
      State made = create(body.path("name").asText(), body.path("config_src").asText("local"));
      return made.json().put("token", made.token);
    }
    State tunnel = find(request.path().isEmpty() ? "" : request.path().get(0));
    if (tunnel.deleted && !request.shape().equals("GET *")) {
      throw new Refusal(
          404, request.shape().endsWith("configurations") ? 1055 : 1003, "Tunnel not found");
    }
    return switch (request.shape()) {
      case "GET *" -> tunnel.json();
      case "GET */token" -> tunnel.token;
      case "GET */configurations" -> configuration(tunnel);
      case "PUT */configurations" -> configure(tunnel, body.path("config"));
      case "PATCH *" -> {
        if (body.has("tunnel_secret")) {
          setSecret(tunnel, body.path("tunnel_secret").asText());
        }
        tunnel.name = body.path("name").asText(tunnel.name);
        yield tunnel.json();
      }
      case "DELETE */connections" -> {
        if (tunnel.isConnected() && !tunnel.redials) {
          tunnel.setStatus("down");
        }
        yield FakeCloudflare.JSON.nullNode();
      }
      case "DELETE *" -> {
        if (tunnel.redials
            || (tunnel.isConnected() && !"true".equals(request.query().get("cascade")))) {
          throw connected();
        }
        tunnel.deleted = true;
        yield tunnel.json();
      }
      default -> throw Refusal.noRoute();
    };
  }

  State create(String name, String source) {
    if (name.isEmpty()) {
      throw new Refusal(400, 1001, "A tunnel needs a name");
    }
    if (live().stream().anyMatch(other -> other.name().equals(name))) {
      throw new Refusal(409, 1013, "You already have a tunnel with this name");
    }
    State tunnel = new State();
    tunnel.name = name;
    tunnel.source = source;
    setSecret(tunnel, base64(UUID.randomUUID().toString()));
    tunnel.setStatus(firstStatus);
    tunnels.put(tunnel.id, tunnel);
    return tunnel;
  }

  State find(String id) {
    if (!tunnels.containsKey(id)) {
      throw new Refusal(404, 1003, "Tunnel not found");
    }
    return tunnels.get(id);
  }

  private void setSecret(State tunnel, String secret) {
    if (!secret.matches("[A-Za-z0-9+/]{43,}={0,2}")) {
      throw new Refusal(400, 1001, "The secret must be base64 of 32 bytes or more");
    }
    tunnel.token =
        base64(
            "{\"a\":\"%s\",\"t\":\"%s\",\"s\":\"%s\"}"
                .formatted(FakeCloudflare.ACCOUNT_ID, tunnel.id, secret));
    tunnel.redials = false;
    secrets.addAll(List.of(secret, tunnel.token));
  }

  private List<ObjectNode> list(Map<String, String> query) {
    var found = tunnels.values().stream();
    for (var filter : query.entrySet()) {
      String value = filter.getValue();
      found =
          switch (filter.getKey()) {
            case "page", "per_page" -> found;
            case "name" -> found.filter(tunnel -> tunnel.name.equals(value));
            case "include_prefix" -> found.filter(tunnel -> tunnel.name.startsWith(value));
            case "is_deleted" ->
                found.filter(tunnel -> tunnel.deleted == Boolean.parseBoolean(value));
            default -> throw new Refusal(400, 1001, "Unknown filter " + filter.getKey());
          };
    }
    return found.map(State::json).toList();
  }

  private static Object configure(State tunnel, JsonNode config) {
    JsonNode rules = config.path("ingress");
    boolean valid = rules.isArray() && !rules.isEmpty();
    for (int i = 0; valid && i < rules.size(); i++) {
      JsonNode rule = rules.get(i);
      boolean catchAll =
          rule.path("hostname").asText("").matches("\\*?") && !rule.hasNonNull("path");
      valid =
          catchAll == (i == rules.size() - 1)
              && rule.path("service")
                  .asText()
                  .matches("http_status:\\d{3}|hello_world|unix(\\+tls)?:.+|[a-z]+://[^/\\s]+");
    }
    if (!valid) {
      throw new Refusal(
          400,
          1056,
          "Bad Configuration: each rule needs a service with no path, and only the last must match all URLs");
    }
    tunnel.config = config;
    tunnel.version++;
    return configuration(tunnel);
  }

  private static Object configuration(State tunnel) {
    return Map.of(
        "tunnel_id",
        tunnel.id,
        "version",
        tunnel.version,
        "config",
        tunnel.config,
        "source",
        tunnel.source);
  }

  private static String base64(String text) {
    return Base64.getEncoder().encodeToString(text.getBytes(UTF_8));
  }
}
