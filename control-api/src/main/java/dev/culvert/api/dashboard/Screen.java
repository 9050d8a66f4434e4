package dev.culvert.api.dashboard;

import dev.culvert.api.http.Access;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * An address of the dashboard. {@code access} only spares people a form that would fail: the routes
 * that the handler calls are what guards the data.
 *
 * @param fields those that a body may have
 */
record Screen(
    String method,
    String path,
    Access access,
    List<String> fields,
    Function<Visit, Answer> handler) {
  static Screen get(String path, Access access, Function<Visit, Answer> handler) {
    return new Screen("GET", path, access, List.of(), handler);
  }

  static List<Screen> all(List<Screen> pages, List<Action> actions) {
    return Stream.concat(pages.stream(), actions.stream().flatMap(Action::screens)).toList();
  }
}
