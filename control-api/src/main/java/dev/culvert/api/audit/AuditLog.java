package dev.culvert.api.audit;

import static dev.culvert.api.schema.Tables.AUDIT;

import dev.culvert.api.http.Access;
import dev.culvert.api.http.Call;
import dev.culvert.api.http.Feature;
import dev.culvert.api.http.Page;
import dev.culvert.api.http.Reply;
import dev.culvert.api.http.Route;
import dev.culvert.api.schema.tables.records.AuditRecord;
import dev.culvert.api.store.Change;
import dev.culvert.api.store.Database;
import java.time.Duration;
import java.util.List;
import org.jooq.impl.DSL;

/** Reads and trims what {@link Change#audit} writes. */
public record AuditLog(Database database, Duration retention) implements Feature {
  private static final int BATCH = 5000;

  @Override
  public List<Route> routes() {
    return List.of(Route.get("/v1/audit", Access.OPERATOR, this::list));
  }

  @Override
  public boolean prune(Change change) {
    var old =
        DSL.select(AUDIT.ID)
            .from(AUDIT)
            .where(AUDIT.CREATED_AT.lt(change.now() - retention.toMillis()))
            .limit(BATCH);
    return change.sql().deleteFrom(AUDIT).where(AUDIT.ID.in(old)).execute() == BATCH;
  }

  private Reply list(Call call) {
    Page.Window window = call.window();
    return window.reply(
        database
            .sql()
            .selectFrom(AUDIT)
            .where(window.after() == 0 ? DSL.noCondition() : AUDIT.ID.lt(window.after()))
            .orderBy(AUDIT.ID.desc())
            .limit(window.rows())
            .fetch(View::of),
        View::id,
        views -> views);
  }

  private record View(
      long id,
      String at,
      String actor,
      String action,
      String subject,
      String source,
      String detail) {
    static View of(AuditRecord row) {
      return new View(
          row.getId(),
          Reply.time(row.getCreatedAt()),
          row.getActor(),
          row.getAction(),
          row.getSubject(),
          row.getSource(),
          row.getDetail());
    }
  }
}
