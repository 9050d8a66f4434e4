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
import dev.culvert.api.store.Batches;
import dev.culvert.api.store.Change;
import java.util.ArrayList;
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
    free(change, provider, change.sql().fetch(TUNNEL, of(provider)));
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
    Optional<TunnelRecord> old = find(change.sql(), provider, vm, service);
    old.ifPresentOrElse(
        row -> update(change, provider, row, target),
        () -> create(change, provider, service, Map.of(vm, target)));
    return old.isEmpty();
  }

  /** Sets which users may reach the tunnel, as {@link Networks} stores it. */
  static void restrict(
      Change change, Provider provider, TunnelRecord row, String allow, String deny) {
    if (!allow.equals(row.getAllowed()) || !deny.equals(row.getDenied())) {
      row.setAllowed(allow);
      row.setDenied(deny);
      row.update();
      change.grantChanged(provider.id());
      change.audit("tunnel.restrict", subject(provider, row), "allow=" + allow + " deny=" + deny);
    }
  }

  /** Makes {@code vms} all the VMs of {@code host}. One that another host had is taken over. */
  void replace(Change change, Provider provider, String host, Map<String, Target> vms) {
    Map<String, Target> added = new LinkedHashMap<>(vms);
    List<TunnelRecord> gone = new ArrayList<>();
    for (TunnelRecord row : change.sql().fetch(TUNNEL, of(provider))) {
      Target target = vms.get(row.getVmId());
      if (target == null && row.getHost().equals(host)) {
        gone.add(row);
      } else if (target != null && row.getService().equals(SSH)) {
        added.remove(row.getVmId());
        update(change, provider, row, target);
      }
    }
    free(change, provider, gone);
    if (!added.isEmpty()) {
      create(change, provider, SSH, added);
    }
  }

  void remove(Change change, Provider provider, String vm, String service) {
    TunnelRecord row = get(change.sql(), provider, vm, service);
    free(
        change,
        provider,
        service.equals(SSH)
            ? change.sql().fetch(TUNNEL, of(provider), TUNNEL.VM_ID.eq(vm))
            : List.of(row));
  }

  private void create(Change change, Provider provider, String service, Map<String, Target> vms) {
    DSLContext sql = change.sql();
    int resting = pool.resting(change, provider.id());
    int room = provider.maxTunnels() - resting - vms.size();
    if (!count(change, provider, vms.size(), PROVIDER.TUNNEL_COUNT.le(room))) {
      throw new Problem(
          409,
          "tunnel_limit",
          "provider %s would pass its max_tunnels of %s, counting %s ports freed in the last hour"
              .formatted(provider.name(), provider.maxTunnels(), resting));
    }
    List<Integer> ports = pool.take(change, Region.get(sql, provider.regionId()), vms.size());
    List<TunnelRecord> rows = new ArrayList<>();
    vms.forEach(
        (vm, target) -> {
          long id = change.newId();
          rows.add(
              new TunnelRecord(
                  id,
                  provider.id(),
                  provider.regionId(),
                  vm,
                  service,
                  ports.get(rows.size()),
                  target.localIp(),
                  target.localPort(),
                  target.host(),
                  service.equals(SSH) ? label(vm, id) : get(sql, provider, vm, SSH).getLabel(),
                  change.now(),
                  "",
                  ""));
        });
    Batches.insert(sql, rows);
    rows.forEach(row -> record(change, "tunnel.create", provider, row));
  }

  private static void update(Change change, Provider provider, TunnelRecord row, Target target) {
    if (row.getService().equals(SSH) && !target.equals(targetOf(row))) {
      // A service left at the old address would reach whichever VM inherits it.
      Condition others = TUNNEL.VM_ID.eq(row.getVmId()).and(TUNNEL.SERVICE.ne(SSH));
      for (TunnelRecord other : change.sql().fetch(TUNNEL, of(provider), others)) {
        String ip =
            other.getLocalIp().equals(row.getLocalIp()) ? target.localIp() : other.getLocalIp();
        move(change, provider, other, new Target(ip, other.getLocalPort(), target.host()));
      }
    }
    move(change, provider, row, target);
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

  private void free(Change change, Provider provider, List<TunnelRecord> all) {
    for (List<TunnelRecord> rows : Batches.of(all)) {
      rows.forEach(row -> record(change, "tunnel.delete", provider, row));
      List<Long> ids = rows.stream().map(TunnelRecord::getId).toList();
      List<Integer> ports = rows.stream().map(TunnelRecord::getRemotePort).toList();
      change.sql().deleteFrom(TUNNEL).where(TUNNEL.ID.in(ids)).execute();
      pool.release(change, provider.regionId(), ports, provider.id());
      count(change, provider, -rows.size(), DSL.noCondition());
    }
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
        action, subject(provider, row), "remote_port=" + row.getRemotePort() + " " + targetOf(row));
  }

  /**
   * It ends in the tunnel's id, so no choice of {@code vm} gives another's name, past or present.
   */
  private static String label(String vm, long id) {
    String start = vm.substring(0, Math.min(vm.length(), MOST_OF_ID_IN_LABEL));
    return (start + "-" + id).toLowerCase(Locale.ROOT).replaceAll("[^a-z0-9]+", "-");
  }

  private static String subject(Provider provider, TunnelRecord row) {
    return String.join("/", provider.name(), row.getVmId(), row.getService());
  }

  private static Target targetOf(TunnelRecord row) {
    return new Target(row.getLocalIp(), row.getLocalPort(), row.getHost());
  }

  private static Condition of(Provider provider) {
    return TUNNEL.PROVIDER_ID.eq(provider.id());
  }
}
