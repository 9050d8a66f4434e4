package dev.culvert.api.store;

/** Who makes a change, and from which address. */
public record Actor(String name, String source) {
  public static final Actor SYSTEM = new Actor("system", "");
}
