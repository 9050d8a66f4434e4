package dev.culvert.api;

import static java.util.Objects.requireNonNull;

import dev.culvert.api.http.Access;
import dev.culvert.api.http.Feature;
import dev.culvert.api.http.Reply;
import dev.culvert.api.http.Route;
import dev.culvert.api.keys.Authority;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;

/** What anybody may fetch. */
record Documents(Authority authority) implements Feature {
  @Override
  public List<Route> routes() {
    return List.of(
        Route.get("/openapi.json", Access.PUBLIC, call -> openApi()),
        Route.get(
            "/v1/ca.pem",
            Access.PUBLIC,
            call -> Reply.text("application/x-pem-file", authority.pem())));
  }

  private static Reply openApi() throws IOException {
    try (InputStream in = requireNonNull(Documents.class.getResourceAsStream("openapi.json"))) {
      return new Reply(200, Reply.JSON, in.readAllBytes());
    }
  }
}
