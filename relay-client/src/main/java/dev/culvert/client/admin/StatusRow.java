package dev.culvert.client.admin;

import dev.culvert.client.ProxyStatus;
import java.util.LinkedHashMap;
import java.util.Map;

/** One proxy in the answer to {@code /api/status}, with frpc's field names. */
public record StatusRow(
    String name,
    String type,
    String status,
    String err,
    String localAddr,
    String plugin,
    String remoteAddr) {

  static StatusRow of(ProxyStatus proxy) {
    return new StatusRow(
        proxy.name(),
        proxy.type(),
        proxy.phase().toString(),
        proxy.error(),
        proxy.localAddr(),
        proxy.plugin(),
        proxy.remoteAddr());
  }

  /** A map, because frpc writes the empty fields too, which a record's JSON leaves out. */
  Map<String, String> fields() {
    Map<String, String> fields = new LinkedHashMap<>();
    fields.put("name", name);
    fields.put("type", type);
    fields.put("status", status);
    fields.put("err", err);
    fields.put("local_addr", localAddr);
    fields.put("plugin", plugin);
    fields.put("remote_addr", remoteAddr);
    return fields;
  }
}
