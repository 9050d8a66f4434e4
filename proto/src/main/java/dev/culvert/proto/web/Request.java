package dev.culvert.proto.web;

import io.netty.handler.codec.http.HttpMethod;
import io.netty.handler.codec.http.HttpRequest;
import io.netty.handler.codec.http.QueryStringDecoder;
import java.util.List;
import java.util.Map;

/** What a {@link Route}'s handler may know of a request. */
public final class Request {
  private final HttpMethod method;
  private final String path;
  private final Map<String, List<String>> query;

  /** Throws {@link IllegalArgumentException} if the target's percent-encoding is broken. */
  Request(HttpRequest head) {
    QueryStringDecoder target = new QueryStringDecoder(head.uri());
    method = head.method();
    path = target.path();
    query = target.parameters();
  }

  /** The first value of a query parameter, or the empty string. */
  public String query(String name) {
    List<String> values = query.get(name);
    return values == null ? "" : values.get(0);
  }

  HttpMethod method() {
    return method;
  }

  String path() {
    return path;
  }
}
