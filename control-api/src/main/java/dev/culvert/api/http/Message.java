package dev.culvert.api.http;

import java.util.List;
import java.util.Map;

/** What a {@link Call} says, whether it came over HTTP or from a {@link Delegate}. */
interface Message {
  /** The values of the route's path parameters. */
  Map<String, String> path();

  /** Still escaped. */
  String query();

  List<String> headers(String name);

  /** Refuses a body of more than {@code most} bytes. */
  byte[] body(int most);
}
