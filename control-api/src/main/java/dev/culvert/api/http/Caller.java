package dev.culvert.api.http;

import java.util.Locale;

/**
 * Who a valid token says is calling.
 *
 * @param id its row, if its kind has a table
 * @param tokenHash of the token that it has shown
 */
public record Caller(Kind kind, long id, String name, String tokenHash) {
  static final Caller ANYBODY = new Caller(Kind.ANYBODY, 0, "", "");

  /** What {@link Access} tells apart. */
  public enum Kind {
    ANYBODY,
    OPERATOR,
    /** Somebody signed in who is no operator. The name is an email address. */
    MEMBER,
    ENROLMENT,
    PROVIDER,
    RELAY
  }

  /** As the audit log has it. */
  public String label() {
    return kind.name().toLowerCase(Locale.ROOT) + ":" + name;
  }
}
