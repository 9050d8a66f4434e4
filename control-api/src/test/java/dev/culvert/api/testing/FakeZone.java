package dev.culvert.api.testing;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.culvert.api.testing.FakeCloudflare.Entry;
import dev.culvert.api.testing.FakeCloudflare.Refusal;
import dev.culvert.api.testing.FakeCloudflare.Request;
import io.netty.util.NetUtil;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.UUID;

/** The DNS records of {@link FakeCloudflare}, on the Free plan. */
final class FakeZone {
  private static final Set<String> ROUTING = Set.of("A", "AAAA", "CNAME");
  private static final int QUOTA = 200;

  private Map<String, Entry> records = new LinkedHashMap<>();

  List<Entry> all() {
    return List.copyOf(records.values());
  }

  Object serve(Request request) {
    String id = request.path().isEmpty() ? "" : request.path().get(0);
    return switch (request.shape()) {
      case "GET" -> list(request.query());
      case "POST" -> json(save("", request.body()));
      case "POST batch" -> batch(request.body());
      case "GET *" -> json(find(id));
      case "PUT *" -> json(save(find(id).id(), request.body()));
      case "PATCH *" -> json(patch(id, request.body()));
      case "DELETE *" -> Map.of("id", delete(id).id());
      default -> throw Refusal.noRoute();
    };
  }

  Entry save(String id, JsonNode body) {
    String name = body.path("name").asText().toLowerCase(Locale.ROOT);
    boolean proxied = body.path("proxied").asBoolean();
    Entry entry =
        new Entry(
            id.isEmpty() ? UUID.randomUUID().toString().replace("-", "") : id,
            body.path("type").asText(),
            // A name outside the zone is taken as relative to it.
            ("." + name).endsWith("." + FakeCloudflare.DOMAIN)
                ? name
                : name + "." + FakeCloudflare.DOMAIN,
            body.path("content").asText(),
            proxied,
            proxied ? 1 : body.path("ttl").asInt(1),
            body.path("comment").asText(""));
    validate(entry);
    require(body.path("tags").isEmpty(), 1004, "DNS record has tags, exceeding the quota of 0");
    require(!id.isEmpty() || records.size() < QUOTA, 81045, "Record quota exceeded");
    for (Entry other : records.values()) {
      if (!other.id().equals(id) && other.name().equals(entry.name())) {
        require(!other.line().equals(entry.line()), 81058, "An identical record already exists.");
        require(
            !entry.type().equals("CNAME") || !ROUTING.contains(other.type()),
            81053,
            "An A, AAAA, or CNAME record with that host already exists.");
        require(
            !other.type().equals("CNAME") || !ROUTING.contains(entry.type()),
            81054,
            "A CNAME record with that host already exists.");
      }
    }
    records.put(entry.id(), entry);
    return entry;
  }

  Entry patch(String id, JsonNode fields) {
    return save(id, json(find(id)).setAll((ObjectNode) fields));
  }

  Entry delete(String id) {
    return records.remove(find(id).id());
  }

  private static void validate(Entry entry) {
    require(entry.name().matches("(\\*\\.)?([\\w-]{1,63}\\.)+\\w+"), 9000, "DNS name is invalid.");
    require(entry.ttl() == 1 || (entry.ttl() >= 60 && entry.ttl() <= 86_400), 9021, "Invalid TTL.");
    require(
        entry.comment().matches(".{0,100}"),
        9313,
        "DNS record comment exceeds the maximum length of 100 characters.");
    boolean valid =
        switch (entry.type()) {
          case "A" -> NetUtil.isValidIpV4Address(entry.content());
          case "AAAA" -> NetUtil.isValidIpV6Address(entry.content());
          case "CNAME" ->
              entry.content().matches("[\\w.-]+") && !entry.content().equals(entry.name());
          case "TXT", "MX", "NS" -> !entry.proxied();
          default -> false;
        };
    require(valid, 9005, "Content for " + entry.type() + " record is invalid.");
  }

  private Object batch(JsonNode body) {
    Map<String, Entry> before = new LinkedHashMap<>(records);
    ObjectNode result = FakeCloudflare.JSON.createObjectNode();
    try {
      for (String step : List.of("deletes", "patches", "puts", "posts")) {
        var done = result.putArray(step);
        for (JsonNode item : body.path(step)) {
          String id = item.path("id").asText();
          done.add(
              json(
                  switch (step) {
                    case "deletes" -> delete(id);
                    case "patches" -> patch(id, item);
                    case "puts" -> save(find(id).id(), item);
                    default -> save("", item);
                  }));
        }
      }
      return result;
    } catch (Refusal refusal) {
      records = before;
      throw refusal;
    }
  }

  private List<ObjectNode> list(Map<String, String> query) {
    var found = records.values().stream().map(FakeZone::json);
    for (var filter : query.entrySet()) {
      String key = filter.getKey();
      if (!key.matches("page|per_page")) {
        require(
            key.matches(
                "type|proxied|(name|content|comment)\\.(exact|contains|startswith|endswith)"),
            1004,
            "Unknown filter " + key);
        found =
            found.filter(record -> passes(record, key, filter.getValue().toLowerCase(Locale.ROOT)));
      }
    }
    return found.toList();
  }

  private static boolean passes(JsonNode record, String filter, String wanted) {
    String[] parts = filter.split("\\.", 2);
    String value = record.path(parts[0]).asText("").toLowerCase(Locale.ROOT);
    return switch (parts[parts.length - 1]) {
      case "contains" -> value.contains(wanted);
      case "startswith" -> value.startsWith(wanted);
      case "endswith" -> value.endsWith(wanted);
      default -> value.equals(wanted);
    };
  }

  private Entry find(String id) {
    if (!records.containsKey(id)) {
      throw new Refusal(404, 81044, "Record does not exist.");
    }
    return records.get(id);
  }

  private static ObjectNode json(Entry entry) {
    ObjectNode json = FakeCloudflare.JSON.valueToTree(entry);
    json.put("proxiable", ROUTING.contains(entry.type())).putObject("meta");
    return entry.comment().isEmpty() ? json.putNull("comment") : json;
  }

  private static void require(boolean condition, int code, String message) {
    if (!condition) {
      throw new Refusal(400, code, message);
    }
  }
}
