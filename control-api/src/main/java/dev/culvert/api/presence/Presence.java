package dev.culvert.api.presence;

import static dev.culvert.api.schema.Tables.PROVIDER;
import static dev.culvert.api.schema.Tables.PROVIDER_STATE;
import static dev.culvert.api.schema.Tables.RELAY;
import static dev.culvert.api.schema.Tables.TUNNEL;
import static dev.culvert.api.schema.Tables.TUNNEL_STATE;

import dev.culvert.api.http.Problem;
import dev.culvert.api.schema.tables.records.ProviderStateRecord;
import dev.culvert.api.schema.tables.records.TunnelStateRecord;
import dev.culvert.api.store.Batches;
import dev.culvert.api.store.Change;
import dev.culvert.proto.control.Health;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jooq.Condition;
import org.jooq.DSLContext;
import org.jooq.impl.DSL;

/** Keeps relays' {@link Health} reports. What a silent relay has said counts for nothing. */
public final class Presence {
  private static final Duration SILENCE = Duration.ofSeconds(10);
  // Relays report every two seconds.
  private static final Duration BREAK = Duration.ofSeconds(6);
  private static final List<String> STATES =
      List.of(Health.ONLINE, Health.OFFLINE, Health.PORT_UNAVAILABLE);

  private final Clock clock;

  /** What a provider has open, on all relays together. */
  public record Open(long links, long sessions) {
    public static final Open NOTHING = new Open(0, 0);
  }

  public Presence(Clock clock) {
    this.clock = clock;
  }

  /** A relay last seen before this is offline. */
  public long horizon() {
    return clock.millis() - SILENCE.toMillis();
  }

  public Map<Long, Open> ofProviders(DSLContext sql, Condition which) {
    Map<Long, Open> open = new HashMap<>();
    for (ProviderStateRecord row :
        sql.fetch(PROVIDER_STATE, which, PROVIDER_STATE.RELAY_ID.in(heard(sql)))) {
      open.merge(
          row.getProviderId(),
          new Open(row.getLinks(), row.getSessions()),
          (a, b) -> new Open(a.links + b.links, a.sessions + b.sessions));
    }
    return open;
  }

  /** The states of those tunnels that are not offline. Online anywhere is online. */
  public Map<Long, String> ofTunnels(DSLContext sql, List<Long> tunnels) {
    Set<Long> heard = heard(sql);
    Map<Long, String> states = new HashMap<>();
    for (TunnelStateRecord row : sql.fetch(TUNNEL_STATE, TUNNEL_STATE.TUNNEL_ID.in(tunnels))) {
      if (heard.contains(row.getRelayId())) {
        states.merge(row.getTunnelId(), row.getState(), (a, b) -> a.equals(Health.ONLINE) ? a : b);
      }
    }
    return states;
  }

  /** Passes over whatever is not of {@code region}, as it does over what has been deleted. */
  public void store(Change change, long relay, long region, Health health) {
    check(health);
    DSLContext sql = change.sql();
    sql.update(RELAY)
        .set(
            RELAY.STEADY_SINCE,
            DSL.when(RELAY.LAST_SEEN_AT.lt(change.now() - BREAK.toMillis()), change.now())
                .otherwise(RELAY.STEADY_SINCE))
        .set(RELAY.LAST_SEEN_AT, change.now())
        .set(RELAY.VERSION, health.version())
        .where(RELAY.ID.eq(relay))
        .execute();
    if (health.full()) {
      sql.deleteFrom(PROVIDER_STATE).where(PROVIDER_STATE.RELAY_ID.eq(relay)).execute();
      sql.deleteFrom(TUNNEL_STATE).where(TUNNEL_STATE.RELAY_ID.eq(relay)).execute();
    }
    for (List<Health.ProviderState> part : Batches.of(health.providers())) {
      storeProviders(sql, relay, region, part);
    }
    for (List<Health.TunnelState> part : Batches.of(health.tunnels())) {
      storeTunnels(sql, relay, region, part);
    }
  }

  private static void storeProviders(
      DSLContext sql, long relay, long region, List<Health.ProviderState> states) {
    List<Long> ids = states.stream().map(Health.ProviderState::provider).toList();
    sql.deleteFrom(PROVIDER_STATE)
        .where(PROVIDER_STATE.PROVIDER_ID.in(ids), PROVIDER_STATE.RELAY_ID.eq(relay))
        .execute();
    Map<Long, Long> regions =
        sql.select(PROVIDER.ID, PROVIDER.REGION_ID)
            .from(PROVIDER)
            .where(PROVIDER.ID.in(ids))
            .fetchMap(PROVIDER.ID, PROVIDER.REGION_ID);
    List<ProviderStateRecord> rows = new ArrayList<>();
    for (Health.ProviderState state : states) {
      if (regions.remove(state.provider(), region) && (state.links() > 0 || state.sessions() > 0)) {
        rows.add(new ProviderStateRecord(state.provider(), relay, state.links(), state.sessions()));
      }
    }
    Batches.insert(sql, rows);
  }

  private static void storeTunnels(
      DSLContext sql, long relay, long region, List<Health.TunnelState> states) {
    List<Long> ids = states.stream().map(Health.TunnelState::tunnel).toList();
    sql.deleteFrom(TUNNEL_STATE)
        .where(TUNNEL_STATE.TUNNEL_ID.in(ids), TUNNEL_STATE.RELAY_ID.eq(relay))
        .execute();
    Map<Long, Long> regions =
        sql.select(TUNNEL.ID, TUNNEL.REGION_ID)
            .from(TUNNEL)
            .where(TUNNEL.ID.in(ids))
            .fetchMap(TUNNEL.ID, TUNNEL.REGION_ID);
    List<TunnelStateRecord> rows = new ArrayList<>();
    for (Health.TunnelState state : states) {
      if (regions.remove(state.tunnel(), region) && !state.state().equals(Health.OFFLINE)) {
        rows.add(new TunnelStateRecord(state.tunnel(), relay, state.state()));
      }
    }
    Batches.insert(sql, rows);
  }

  private static void check(Health health) {
    if (!health.version().matches("[\\w.+-]{0,64}")) {
      throw Problem.invalid("version", "must be up to 64 letters, digits and . _ + -");
    } else if (health.providers().stream().anyMatch(s -> s.links() < 0 || s.sessions() < 0)) {
      throw Problem.invalid("providers", "must hold no negative count");
    } else if (health.tunnels().stream().anyMatch(s -> !STATES.contains(s.state()))) {
      throw Problem.invalid("tunnels", "must hold no state but " + STATES);
    }
  }

  Set<Long> heard(DSLContext sql) {
    return sql.select(RELAY.ID)
        .from(RELAY)
        .where(RELAY.LAST_SEEN_AT.gt(horizon()))
        .fetchSet(RELAY.ID);
  }
}
