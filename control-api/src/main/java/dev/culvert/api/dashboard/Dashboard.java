package dev.culvert.api.dashboard;

import static java.util.Objects.requireNonNull;

import dev.culvert.api.http.Access;
import dev.culvert.api.http.Call;
import dev.culvert.api.http.Delegate;
import dev.culvert.api.http.Feature;
import dev.culvert.api.http.Fields;
import dev.culvert.api.http.Problem;
import dev.culvert.api.http.Reply;
import dev.culvert.api.http.Route;
import dev.culvert.api.signin.People;
import dev.culvert.api.signin.SignIn;
import dev.culvert.api.store.Change;
import dev.culvert.api.store.Database;
import java.io.InputStream;
import java.time.Clock;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/**
 * Serves the pages. A browser that navigates to one sends only its cookie, and so gets the sign-in
 * page, whose script then asks for the same address with the whole {@link Pass}.
 */
public final class Dashboard implements Feature {
  private final Passes passes;
  private final Browsers browsers;
  private final Entrance entrance;
  private final Map<Section, List<Screen>> screens = new EnumMap<>(Section.class);

  /** {@code exposuresOn} says whether the API has Cloudflare's settings. */
  public Dashboard(
      Database database,
      SignIn signIn,
      People people,
      boolean exposuresOn,
      Supplier<String> publicUrl,
      Clock clock) {
    passes = new Passes(database, people, clock);
    browsers = new Browsers(publicUrl);
    entrance = new Entrance(passes, signIn);
    Traffic traffic = new Traffic(clock);
    ProviderPages providers = new ProviderPages(traffic, publicUrl);
    ExposurePages exposures = new ExposurePages(exposuresOn);
    OverviewPage overview = new OverviewPage(traffic);
    Screen home =
        Screen.get(
            "/",
            Access.PUBLIC,
            visit ->
                switch (visit.caller().kind()) {
                  case PROVIDER -> providers.one(visit.with("provider", visit.caller().name()));
                  case MEMBER -> exposures.all(visit);
                  default -> overview.show(visit);
                });
    screens.put(Section.OVERVIEW, List.of(home));
    screens.put(Section.PROVIDERS, Screen.all(providers.screens(), ProviderActions.ALL));
    screens.put(Section.TUNNELS, Screen.all(new TunnelPages(traffic).screens(), TunnelActions.ALL));
    screens.put(Section.RELAYS, RelayPages.screens());
    screens.put(Section.EXPOSURES, exposures.screens());
    screens.put(Section.AUDIT, AuditPage.screens());
  }

  /** Its rows of the route table. They are no part of the API, and take no bearer token. */
  public List<Route> pages() {
    List<Route> pages = new ArrayList<>(entrance.routes());
    screens.forEach(
        (section, own) -> {
          for (Screen screen : own) {
            pages.add(
                new Route(
                    screen.method(),
                    screen.path(),
                    Access.PUBLIC,
                    call -> serve(call, section, screen)));
          }
        });
    pages.add(asset("dashboard.css", "text/css; charset=utf-8"));
    pages.add(asset("dashboard.js", "text/javascript; charset=utf-8"));
    pages.add(asset("dashboard.svg", "image/svg+xml"));
    return pages.stream().map(browsers::guard).toList();
  }

  @Override
  public boolean prune(Change change) {
    passes.prune(change);
    return false;
  }

  private Reply serve(Call call, Section section, Screen screen) {
    boolean reading = screen.method().equals("GET");
    if (reading && !Pass.isOffered(call)) {
      return entrance.page(200, "");
    }
    // First, or a body held back would outlast a revocation.
    Fields form = reading ? call.openQuery() : call.body(screen.fields().toArray(String[]::new));
    Delegate api;
    try {
      api = passes.honour(call);
    } catch (Problem refusal) {
      return entrance.turnAway(refusal);
    }
    Answer answer;
    try {
      screen.access().require(api.caller(), call);
      answer = screen.handler().apply(Visit.of(call, api, form));
    } catch (Problem problem) {
      answer = Answer.Page.of(problem);
    }
    return answer.reply(api.caller(), section);
  }

  private static Route asset(String name, String type) {
    return Route.get(
        "/" + name,
        Access.PUBLIC,
        call -> {
          try (InputStream in = requireNonNull(Dashboard.class.getResourceAsStream(name))) {
            return new Reply(200, type, in.readAllBytes());
          }
        });
  }
}
