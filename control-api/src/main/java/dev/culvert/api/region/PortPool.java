package dev.culvert.api.region;

import static dev.culvert.api.schema.Tables.FREE_PORT;
import static dev.culvert.api.schema.Tables.TUNNEL;

import dev.culvert.api.http.Problem;
import dev.culvert.api.schema.tables.records.FreePortRecord;
import dev.culvert.api.store.Change;
import java.time.Duration;
import java.util.BitSet;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.IntPredicate;
import java.util.stream.Stream;
import org.jooq.BatchBindStep;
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

  public int take(Change change, Region region) {
    IntPredicate isFree = screens.getOrDefault(region.name(), port -> true);
    BitSet pool = region.pool();
    while (true) {
      FreePortRecord head =
          change
              .sql()
              .selectFrom(FREE_PORT)
              .where(FREE_PORT.REGION_ID.eq(region.id()), FREE_PORT.FREE_FROM.le(change.now()))
              .orderBy(FREE_PORT.FREE_FROM, FREE_PORT.PORT)
              .limit(DSL.inline(1))
              .fetchOptional()
              .orElseThrow(() -> exhausted(region));
      int port = head.getPort();
      if (!pool.get(port)) {
        head.delete(); // it left the pool while it was in use or at rest
      } else if (isFree.test(port)) {
        head.delete();
        return port;
      } else {
        head.setFreeFrom(change.now() + RETRY_HELD.toMillis());
        head.setFreedBy(null);
        head.update();
      }
    }
  }

  public void release(Change change, long region, int port, long provider) {
    change
        .sql()
        .executeInsert(new FreePortRecord(region, port, change.now() + REST.toMillis(), provider));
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
    BatchBindStep removals =
        sql.batch(
            sql.deleteFrom(FREE_PORT).where(FREE_PORT.REGION_ID.eq(0L), FREE_PORT.PORT.eq(0)));
    for (FreePortRecord free : sql.fetch(FREE_PORT, here)) {
      missing.clear(free.getPort());
      if (!pool.get(free.getPort()) && free.getFreeFrom() <= change.now()) {
        removals = removals.bind(region.id(), free.getPort());
      }
    }
    sql.select(TUNNEL.REMOTE_PORT)
        .from(TUNNEL)
        .where(TUNNEL.REGION_ID.eq(region.id()))
        .forEach(row -> missing.clear(row.value1()));
    BatchBindStep additions =
        sql.batch(
            sql.insertInto(FREE_PORT, FREE_PORT.REGION_ID, FREE_PORT.PORT, FREE_PORT.FREE_FROM)
                .values(0L, 0, 0L));
    for (int port : missing.stream().toArray()) {
      additions = additions.bind(region.id(), port, 0L);
    }
    Stream.of(removals, additions)
        .filter(batch -> batch.size() > 0)
        .forEach(BatchBindStep::execute);
  }

  private static Problem exhausted(Region region) {
    return new Problem(
        409,
        "pool_exhausted",
        "region %s has no free port: all of %s are in use, or resting for an hour after use"
            .formatted(region.name(), region.ports()));
  }
}
