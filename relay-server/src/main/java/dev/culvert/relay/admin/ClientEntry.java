package dev.culvert.relay.admin;

import java.util.LinkedHashMap;
import java.util.Map;

/** A client as the admin API knows it. Times are Unix seconds, and 0 for never. */
record ClientEntry(
    String key,
    Owner owner,
    String runId,
    String version,
    String wireProtocol,
    String hostname,
    String ip,
    long firstConnected,
    long lastConnected,
    long disconnected) {

  boolean isOnline() {
    return disconnected == 0;
  }

  ClientEntry disconnectedAt(long now) {
    return new ClientEntry(
        key, owner, runId, version, wireProtocol, hostname, ip, firstConnected, lastConnected, now);
  }

  Map<String, Object> fields() {
    Map<String, Object> fields = new LinkedHashMap<>();
    fields.put("key", key);
    fields.put("user", owner.user());
    fields.put("clientID", owner.clientId());
    fields.put("runID", runId);
    fields.put("version", version);
    fields.put("wireProtocol", wireProtocol);
    fields.put("hostname", hostname);
    fields.put("clientIP", ip);
    fields.put("firstConnectedAt", firstConnected);
    fields.put("lastConnectedAt", lastConnected);
    if (!isOnline()) {
      fields.put("disconnectedAt", disconnected);
    }
    fields.put("online", isOnline());
    return fields;
  }
}
