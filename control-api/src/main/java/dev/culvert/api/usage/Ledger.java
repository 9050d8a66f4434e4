package dev.culvert.api.usage;

import static dev.culvert.api.schema.Tables.GRANT_STAMP;
import static dev.culvert.api.schema.Tables.PROVIDER;
import static dev.culvert.api.schema.Tables.PROVIDER_USAGE;
import static dev.culvert.api.schema.Tables.TUNNEL;
import static dev.culvert.api.schema.Tables.USAGE_STREAM;

import dev.culvert.api.http.Access;
import dev.culvert.api.http.Call;
import dev.culvert.api.http.Feature;
import dev.culvert.api.http.Fields;
import dev.culvert.api.http.Form;
import dev.culvert.api.http.Problem;
import dev.culvert.api.http.Reply;
import dev.culvert.api.http.Route;
import dev.culvert.api.provider.Provider;
import dev.culvert.api.schema.tables.records.UsageStreamRecord;
import dev.culvert.api.store.Change;
import dev.culvert.api.store.Database;
import dev.culvert.api.tunnel.Tunnels;
import dev.culvert.proto.control.Usage;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.LocalDate;
import java.time.ZoneOffset;
import java.time.format.DateTimeParseException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import org.jooq.Condition;
import org.jooq.DSLContext;
import org.jspecify.annotations.Nullable;

/** Stores each batch of usage once, and answers for it. */
public final class Ledger implements Feature {
  private static final Form STREAM = Form.matching("[\\w+/=-]{1,64}", "1 to 64 letters and digits");
  private static final Form DAY = new Form("a day, as in 2026-01-31", Ledger::day);

  private final Database database;
  private final Clock clock;
  private final Duration retention;

  public Ledger(Database database, Clock clock, Duration retention) {
    this.database = database;
    this.clock = clock;
    this.retention = retention;
  }

  @Override
  public List<Route> routes() {
    return List.of(
        Route.get("/v1/providers/{provider}/usage", Access.OWNER, this::ofProvider),
        Route.get("/v1/providers/{provider}/tunnels/{vm_id}/usage", Access.OWNER, this::ofTunnel),
        Route.get(
            "/v1/providers/{provider}/tunnels/{vm_id}/services/{service}/usage",
            Access.OWNER,
            this::ofTunnel));
  }

  /**
   * Passes over counts that are not of {@code region}: to refuse the batch would have the relay
   * repeat it for ever. A deleted tunnel still counts for its provider.
   */
  public void store(Change change, long region, Usage usage) {
    check(usage);
    if (!isNew(change, usage)) {
      return;
    }
    DSLContext sql = change.sql();
    List<Usage.Count> counts = usage.counts();
    Map<Long, Long> regions =
        sql.select(GRANT_STAMP.PROVIDER_ID, GRANT_STAMP.REGION_ID)
            .from(GRANT_STAMP)
            .where(GRANT_STAMP.PROVIDER_ID.in(counts.stream().map(Usage.Count::provider).toList()))
            .fetchMap(GRANT_STAMP.PROVIDER_ID, GRANT_STAMP.REGION_ID);
    Map<Long, Long> owners =
        sql.select(TUNNEL.ID, TUNNEL.PROVIDER_ID)
            .from(TUNNEL)
            .where(TUNNEL.ID.in(counts.stream().map(Usage.Count::tunnel).toList()))
            .fetchMap(TUNNEL.ID, TUNNEL.PROVIDER_ID);
    Map<DailyTable.Key, Totals> byProvider = new HashMap<>();
    Map<DailyTable.Key, Totals> byTunnel = new HashMap<>();
    String today = dayOf(change.now());
    for (Usage.Count count : counts) {
      // A relay's clock may be ahead, and a day to come would never grow old enough to go.
      String day = count.day().compareTo(today) > 0 ? today : count.day();
      if (regions.getOrDefault(count.provider(), 0L) == region) {
        byProvider.merge(new DailyTable.Key(count.provider(), day), Totals.of(count), Totals::plus);
        if (owners.getOrDefault(count.tunnel(), 0L) == count.provider()) {
          byTunnel.merge(new DailyTable.Key(count.tunnel(), day), Totals.of(count), Totals::plus);
        }
      }
    }
    Set<Long> spent = spent(change, regions.keySet());
    DailyTable.PROVIDERS.add(sql, byProvider);
    DailyTable.TUNNELS.add(sql, byTunnel);
    // Each relay sees only its own traffic, so all are told when the sum reaches the limit.
    spent(change, regions.keySet()).stream()
        .filter(id -> !spent.contains(id))
        .forEach(change::grantChanged);
  }

  /** Those of {@code providers} that have used up their {@code monthly_bytes}. */
  private static Set<Long> spent(Change change, Set<Long> providers) {
    Map<Long, Long> limits =
        change
            .sql()
            .select(PROVIDER.ID, PROVIDER.MONTHLY_BYTES)
            .from(PROVIDER)
            .where(PROVIDER.ID.in(providers), PROVIDER.MONTHLY_BYTES.gt(0L))
            .fetchMap(PROVIDER.ID, PROVIDER.MONTHLY_BYTES);
    if (!limits.isEmpty()) {
      Map<Long, Long> used =
          Month.at(change.now())
              .bytes(change.sql(), PROVIDER_USAGE.PROVIDER_ID.in(limits.keySet()));
      limits.entrySet().removeIf(limit -> used.getOrDefault(limit.getKey(), 0L) < limit.getValue());
    }
    return limits.keySet();
  }

  @Override
  public boolean prune(Change change) {
    DSLContext sql = change.sql();
    long oldest = change.now() - retention.toMillis();
    sql.deleteFrom(USAGE_STREAM).where(USAGE_STREAM.LAST_SEEN_AT.lt(oldest)).execute();
    // However short the retention, monthly_bytes needs the whole of this month.
    String first = Collections.min(List.of(dayOf(oldest), Month.at(change.now()).firstDay()));
    return DailyTable.PROVIDERS.dropOneDay(sql, first)
        || DailyTable.TUNNELS.dropOneDay(sql, dayOf(oldest));
  }

  @Override
  public void measure(DSLContext sql, Gauges gauges) {
    String today = dayOf(clock.millis());
    Map<DailyTable.Key, Totals> all =
        DailyTable.PROVIDERS.read(sql, PROVIDER_USAGE.UTC_DAY.eq(today));
    for (var provider : sql.select(PROVIDER.ID, PROVIDER.NAME).from(PROVIDER).fetch()) {
      Totals own = all.getOrDefault(new DailyTable.Key(provider.value1(), today), Totals.NONE);
      String name = provider.value2();
      gauges.set(
          "culvert.provider.today.bytes", own.bytesIn(), "provider", name, "direction", "in");
      gauges.set(
          "culvert.provider.today.bytes", own.bytesOut(), "provider", name, "direction", "out");
      gauges.set("culvert.provider.today.connections", own.connections(), "provider", name);
      gauges.set("culvert.provider.today.errors", own.errors(), "provider", name);
    }
  }

  private Reply ofProvider(Call call) {
    return report(call, DailyTable.PROVIDERS, sql -> Provider.inPath(call, sql).id());
  }

  private Reply ofTunnel(Call call) {
    String vm = call.path().text("vm_id", Tunnels.VM_ID);
    String service = call.path().text("service", Tunnels.SERVICE, Tunnels.SSH);
    return report(
        call,
        DailyTable.TUNNELS,
        sql -> Tunnels.idOf(sql, Provider.inPath(call, sql), vm, service));
  }

  private Reply report(Call call, DailyTable table, Function<DSLContext, Long> owner) {
    Fields query = call.query("from", "to");
    Condition period =
        table
            .day()
            .between(query.text("from", DAY, "0000-01-01"), query.text("to", DAY, "9999-12-31"));
    Map<DailyTable.Key, Totals> rows =
        database.read(sql -> table.read(sql, table.owner().eq(owner.apply(sql)).and(period)));
    List<Object> days = new ArrayList<>();
    rows.forEach((key, totals) -> days.add(Reply.merge(Map.of("day", key.day()), totals)));
    Totals sum = rows.values().stream().reduce(Totals.NONE, Totals::plus);
    return Reply.ok(Reply.merge(sum, Map.of("days", days)));
  }

  private static boolean isNew(Change change, Usage usage) {
    UsageStreamRecord row = new UsageStreamRecord(usage.stream(), usage.sequence(), change.now());
    return change
            .sql()
            .insertInto(USAGE_STREAM)
            .set(row)
            .onConflict(USAGE_STREAM.STREAM)
            .doUpdate()
            .set(row)
            .where(USAGE_STREAM.LAST_SEQUENCE.lt(usage.sequence()))
            .execute()
        > 0;
  }

  private static void check(Usage usage) {
    STREAM.check("stream", usage.stream());
    if (usage.sequence() < 1) {
      throw Problem.invalid("sequence", "must be 1 or more");
    } else if (usage.counts().size() > Usage.MOST_COUNTS) {
      throw Problem.invalid("counts", "must hold " + Usage.MOST_COUNTS + " entries at most");
    }
    for (Usage.Count count : usage.counts()) {
      DAY.check("counts.day", count.day());
      if (Totals.of(count).values().stream().anyMatch(value -> value < 0 || value > Totals.MOST)) {
        throw Problem.invalid("counts", "must hold numbers from 0 to " + Totals.MOST);
      }
    }
  }

  private static String dayOf(long epochMillis) {
    return LocalDate.ofInstant(Instant.ofEpochMilli(epochMillis), ZoneOffset.UTC).toString();
  }

  private static @Nullable String day(String text) {
    try {
      return text.length() == 10 ? LocalDate.parse(text).toString() : null;
    } catch (DateTimeParseException e) {
      return null;
    }
  }
}
