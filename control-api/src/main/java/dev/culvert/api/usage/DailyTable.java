package dev.culvert.api.usage;

import static dev.culvert.api.schema.Tables.PROVIDER_USAGE;
import static dev.culvert.api.schema.Tables.TUNNEL_USAGE;
import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jooq.BatchBindStep;
import org.jooq.Condition;
import org.jooq.DSLContext;
import org.jooq.Field;
import org.jooq.Record;
import org.jooq.Table;
import org.jooq.impl.DSL;

/** A table of {@link Totals} by owner and day. */
record DailyTable(Table<?> table, Field<Long> owner, Field<String> day, List<Field<Long>> counts) {
  static final DailyTable PROVIDERS = of(PROVIDER_USAGE, PROVIDER_USAGE.PROVIDER_ID);
  static final DailyTable TUNNELS = of(TUNNEL_USAGE, TUNNEL_USAGE.TUNNEL_ID);

  /** One row's key. */
  record Key(long owner, String day) {}

  private static DailyTable of(Table<?> table, Field<Long> owner) {
    return new DailyTable(
        table,
        owner,
        requireNonNull(table.field("utc_day", String.class)),
        Stream.of("bytes_in", "bytes_out", "connections", "errors")
            .map(name -> requireNonNull(table.field(name, Long.class)))
            .toList());
  }

  void add(DSLContext sql, Map<Key, Totals> additions) {
    Map<Field<?>, Field<?>> sums = new LinkedHashMap<>();
    for (Field<Long> count : counts) {
      sums.put(count, DSL.least(count.plus(DSL.excluded(count)), DSL.inline(Totals.MOST)));
    }
    BatchBindStep batch =
        sql.batch(
            sql.insertInto(table, Stream.concat(Stream.of(owner, day), counts.stream()).toList())
                .values(0L, "", 0L, 0L, 0L, 0L)
                .onConflict(owner, day)
                .doUpdate()
                .set(sums));
    for (Map.Entry<Key, Totals> addition : additions.entrySet()) {
      List<Object> row = new ArrayList<>(List.of(addition.getKey().owner, addition.getKey().day));
      addition.getValue().values().forEach(value -> row.add(Math.min(value, Totals.MOST)));
      batch = batch.bind(row.toArray());
    }
    if (!additions.isEmpty()) {
      batch.execute();
    }
  }

  /** In the order of days. */
  Map<Key, Totals> read(DSLContext sql, Condition which) {
    Map<Key, Totals> rows = new LinkedHashMap<>();
    for (Record row : sql.selectFrom(table).where(which).orderBy(day).fetch()) {
      List<Long> values = counts.stream().map(count -> row.get(count)).toList();
      rows.put(
          new Key(row.get(owner), row.get(day)),
          new Totals(values.get(0), values.get(1), values.get(2), values.get(3)));
    }
    return rows;
  }

  /** Removes the oldest day if it is before {@code first}, and returns whether it did. */
  boolean dropOneDay(DSLContext sql, String first) {
    return sql.deleteFrom(table)
            .where(day.eq(DSL.select(DSL.min(day)).from(table)), day.lt(first))
            .execute()
        > 0;
  }
}
