package dev.culvert.api.usage;

import static dev.culvert.api.schema.Tables.PROVIDER_USAGE;

import java.time.Instant;
import java.time.YearMonth;
import java.time.ZoneOffset;
import java.util.HashMap;
import java.util.Map;
import org.jooq.Condition;
import org.jooq.DSLContext;

/** A calendar month in UTC, named as {@code 2026-01}: the period of {@code monthly_bytes}. */
public record Month(String name) {
  public static Month at(long epochMillis) {
    return new Month(
        YearMonth.from(Instant.ofEpochMilli(epochMillis).atOffset(ZoneOffset.UTC)).toString());
  }

  /** Bytes in and out together, by provider. One that has used none may be absent. */
  public Map<Long, Long> bytes(DSLContext sql, Condition whose) {
    Map<Long, Long> used = new HashMap<>();
    UsageTable.PROVIDERS
        .read(sql, whose.and(PROVIDER_USAGE.UTC_DAY.between(firstDay(), name + "-31")))
        .forEach((key, day) -> used.merge(key.owner(), day.bytesIn() + day.bytesOut(), Long::sum));
    return used;
  }

  String firstDay() {
    return name + "-01";
  }
}
