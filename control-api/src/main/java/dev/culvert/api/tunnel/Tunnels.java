package dev.culvert.api.tunnel;

import static dev.culvert.api.schema.Tables.PROVIDER;
import static dev.culvert.api.schema.Tables.TUNNEL;

import dev.culvert.api.http.Form;
import dev.culvert.api.http.Hosts;
import dev.culvert.api.http.Problem;
import dev.culvert.api.provider.Provider;
import dev.culvert.api.region.PortPool;
import dev.culvert.api.region.Region;
import dev.culvert.api.schema.tables.records.TunnelRecord;
import dev.culvert.api.store.Change;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.jooq.Condition;
import org.jooq.DSLContext;
import org.jooq.impl.DSL;

/** The rules of allocation. A VM is its {@code ssh} tunnel, and further services hang on that. */
public final class Tunnels {
  public static final String SSH = "ssh";

  // These forms are all that keeps a provider's text harmless in configs, logs and commands.
  public static final Form VM_ID =
      Form.matching(
          "[A-Za-z0-9][A-Za-z0-9._:-]{0,127}",
          "1 to 128 letters, digits and . _ : -, starting with a letter or a digit");
  public static final Form SERVICE =
      Form.matching("[a-z0-9][a-z0-9_-]{0,31}", "1 to 32 lower-case letters, digits and _ -");
  static final Form HOST =
      Form.matching("[A-Za-z0-9][A-Za-z0-9._-]{0,63}", "up to 64 letters, digits and . _ -")
          .orEmpty();
  static final Form LOCAL_IP = new Form("an IP address, such as 10.0.0.5", Hosts::address);

  private static final int MOST_OF_ID_IN_LABEL = 40;

  private final PortPool pool;

  public Tunnels(PortPool pool) {
    this.pool = pool;
  }

  /** A service has no dot, so no two tunnels of a provider share this. */
  public static String proxyName(String vm, String service) {
    return vm + "." + service;
  }

  /** The id of a tunnel that must exist. */
  public static long idOf(DSLContext sql, Provider provider, String vm, String service) {
    return get(sql, provider, vm, service).getId();
  }

  public void removeAll(Change change, Provider provider) {
    remove(change, provider, DSL.noCondition());
  }

  static TunnelRecord get(DSLContext sql, Provider provider, String vm, String service) {
    return find(sql, provider, vm, service)
        .orElseThrow(() -> Problem.notFound(service + " tunnel for VM " + vm));
  }

  static Optional<TunnelRecord> find(DSLContext sql, Provider provider, String vm, String service) {
    return sql.fetchOptional(TUNNEL, of(provider), TUNNEL.VM_ID.eq(vm), TUNNEL.SERVICE.eq(service));
  }

  static List<TunnelRecord> ofHost(DSLContext sql, Provider provider, String host) {
    return sql.selectFrom(TUNNEL)
        .where(of(provider), TUNNEL.HOST.eq(host))
        .orderBy(TUNNEL.ID)
        .fetch();
  }

  /** Returns whether the tunnel is new. One that exists keeps its port. */
  boolean put(Change change, Provider provider, String vm, String service, Target target) {
    TunnelRecord old = find(change.sql(), provider, vm, service).orElse(null);
    if (old == null) {
      create(change, provider, vm, service, target);
      return true;
    }
    if (service.equals(SSH)) {
      // A service left at the old address would reach whichever VM inherits it.
      for (TunnelRecord other :
          change.sql().fetch(TUNNEL, of(provider), TUNNEL.VM_ID.eq(vm), TUNNEL.SERVICE.ne(SSH))) {
        String ip =
            other.getLocalIp().equals(old.getLocalIp()) ? target.localIp() : other.getLocalIp();
        move(change, provider, other, new Target(ip, other.getLocalPort(), target.host()));
      }
    }
    move(change, provider, old, target);
    return false;
  }

  /** Makes {@code vms} all the VMs of {@code host}. */
  void replace(Change change, Provider provider, String host, Map<String, Target> vms) {
    Map<String, Target> differing = new LinkedHashMap<>(vms);
    for (TunnelRecord row : ofHost(change.sql(), provider, host)) {
      if (!vms.containsKey(row.getVmId())) {
        free(change, provider, row);
      } else if (row.getService().equals(SSH)) {
        differing.remove(row.getVmId(), targetOf(row));
      }
    }
    differing.forEach((vm, target) -> put(change, provider, vm, SSH, target));
  }

  void remove(Change change, Provider provider, String vm, String service) {
    long id = idOf(change.sql(), provider, vm, service);
    remove(change, provider, service.equals(SSH) ? TUNNEL.VM_ID.eq(vm) : TUNNEL.ID.eq(id));
  }

  private void remove(Change change, Provider provider, Condition which) {
    change.sql().fetch(TUNNEL, of(provider), which).forEach(row -> free(change, provider, row));
  }

  private void create(Change change, Provider provider, String vm, String service, Target target) {
    DSLContext sql = change.sql();
    int resting = pool.resting(change, provider.id());
    if (!count(change, provider, 1, PROVIDER.TUNNEL_COUNT.lt(provider.maxTunnels() - resting))) {
      throw new Problem(
          409,
          "tunnel_limit",
          "provider %s has reached its max_tunnels of %s, counting %s ports freed in the last hour"
              .formatted(provider.name(), provider.maxTunnels(), resting));
    }
    long id = change.newId();
    TunnelRecord row =
        new TunnelRecord(
            id,
            provider.id(),
            provider.regionId(),
            vm,
            service,
            pool.take(change, Region.get(sql, provider.regionId())),
            target.localIp(),
            target.localPort(),
            target.host(),
            service.equals(SSH) ? label(vm, id) : get(sql, provider, vm, SSH).getLabel(),
            change.now());
    sql.executeInsert(row);
    record(change, "tunnel.create", provider, row);
  }

  private static void move(Change change, Provider provider, TunnelRecord row, Target target) {
    if (!target.equals(targetOf(row))) {
      row.setLocalIp(target.localIp());
      row.setLocalPort(target.localPort());
      row.setHost(target.host());
      row.update();
      record(change, "tunnel.update", provider, row);
    }
  }

  private void free(Change change, Provider provider, TunnelRecord row) {
    record(change, "tunnel.delete", provider, row);
    pool.release(change, row.getRegionId(), row.getRemotePort(), provider.id());
    count(change, provider, -1, DSL.noCondition());
    row.delete();
  }

  private static boolean count(Change change, Provider provider, int step, Condition allowed) {
    return change
            .sql()
            .update(PROVIDER)
            .set(PROVIDER.TUNNEL_COUNT, PROVIDER.TUNNEL_COUNT.plus(step))
            .where(PROVIDER.ID.eq(provider.id()), allowed)
            .execute()
        > 0;
  }

  private static void record(Change change, String action, Provider provider, TunnelRecord row) {
    change.grantChanged(provider.id());
    change.audit(
        action,
        String.join("/", provider.name(), row.getVmId(), row.getService()),
        "remote_port=" + row.getRemotePort() + " " + targetOf(row));
  }

  /**
   * It ends in the tunnel's id, so no choice of {@code vm} gives another's name, past or present.
   */
  private static String label(String vm, long id) {
    String start = vm.substring(0, Math.min(vm.length(), MOST_OF_ID_IN_LABEL));
    return (start + "-" + id).toLowerCase(Locale.ROOT).replaceAll("[^a-z0-9]+", "-");
  }

  private static Target targetOf(TunnelRecord row) {
    return new Target(row.getLocalIp(), row.getLocalPort(), row.getHost());
  }

  private static Condition of(Provider provider) {
    return TUNNEL.PROVIDER_ID.eq(provider.id());
  }
}
