package dev.culvert.api.region;

import static dev.culvert.api.schema.Tables.FREE_PORT;
import static dev.culvert.api.schema.Tables.TUNNEL;

import dev.culvert.api.http.Problem;
import dev.culvert.api.schema.tables.records.FreePortRecord;
import dev.culvert.api.store.Batches;
import dev.culvert.api.store.Change;
import java.time.Duration;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.IntPredicate;
import org.jooq.Condition;
import org.jooq.DSLContext;
import org.jooq.impl.DSL;

/** Each region's free ports, as a queue. A port is in it or has a tunnel, never both. */
public final class PortPool {
  private static final Duration REST = Duration.ofHours(1);
  private static final Duration RETRY_HELD = Duration.ofMinutes(1);

  private final Map<String, IntPredicate> screens = new ConcurrentHashMap<>();

  /** For a region whose relay is on this machine, so that we can see what other programs hold. */
  public void screen(String region, IntPredicate portIsFree) {
    screens.put(region, portIsFree);
  }

  /** The first {@code count} ports of the queue. */
  public List<Integer> take(Change change, Region region, int count) {
    DSLContext sql = change.sql();
    IntPredicate isFree = screens.getOrDefault(region.name(), port -> true);
    BitSet pool = region.pool();
    Condition here = FREE_PORT.REGION_ID.eq(region.id());
    List<Integer> taken = new ArrayList<>();
    while (taken.size() < count) {
      List<Integer> head =
          sql.select(FREE_PORT.PORT)
              .from(FREE_PORT)
              .where(here, FREE_PORT.FREE_FROM.le(change.now()))
              .orderBy(FREE_PORT.FREE_FROM, FREE_PORT.PORT)
              .limit(DSL.inline(Math.min(count - taken.size(), Batches.SIZE)))
              .fetch(FREE_PORT.PORT);
      if (head.isEmpty()) {
        throw exhausted(region);
      }
      sql.deleteFrom(FREE_PORT).where(here, FREE_PORT.PORT.in(head)).execute();
      // The others have left the pool while they were in use or at rest.
      for (int port : head.stream().filter(pool::get).toList()) {
        if (isFree.test(port)) {
          taken.add(port);
        } else {
          sql.executeInsert(
              new FreePortRecord(region.id(), port, change.now() + RETRY_HELD.toMillis(), null));
        }
      }
    }
    return taken;
  }

  public void release(Change change, long region, List<Integer> ports, long provider) {
    long freeFrom = change.now() + REST.toMillis();
    Batches.insert(
        change.sql(),
        ports.stream().map(port -> new FreePortRecord(region, port, freeFrom, provider)).toList());
  }

  /** How many of the ports that {@code provider} has freed are still at rest. */
  public int resting(Change change, long provider) {
    return change
        .sql()
        .fetchCount(
            FREE_PORT, FREE_PORT.FREED_BY.eq(provider), FREE_PORT.FREE_FROM.gt(change.now()));
  }

  /** Makes the queue fit the region's ports. A tunnel outside them keeps its port. */
  void fit(Change change, Region region) {
    DSLContext sql = change.sql();
    BitSet pool = region.pool();
    BitSet missing = region.pool();
    Condition here = FREE_PORT.REGION_ID.eq(region.id());
    List<Integer> surplus = new ArrayList<>();
    for (FreePortRecord free : sql.fetch(FREE_PORT, here)) {
      missing.clear(free.getPort());
      if (!pool.get(free.getPort()) && free.getFreeFrom() <= change.now()) {
        surplus.add(free.getPort());
      }
    }
    sql.select(TUNNEL.REMOTE_PORT)
        .from(TUNNEL)
        .where(TUNNEL.REGION_ID.eq(region.id()))
        .forEach(row -> missing.clear(row.value1()));
    for (List<Integer> ports : Batches.of(surplus)) {
      sql.deleteFrom(FREE_PORT).where(here, FREE_PORT.PORT.in(ports)).execute();
    }
    Batches.insert(
        sql,
        missing.stream()
            .mapToObj(port -> new FreePortRecord(region.id(), port, 0L, null))
            .toList());
  }

  private static Problem exhausted(Region region) {
    return new Problem(
        409,
        "pool_exhausted",
        "region %s has no free port: all of %s are in use, or resting for an hour after use"
            .formatted(region.name(), region.ports()));
  }
}
