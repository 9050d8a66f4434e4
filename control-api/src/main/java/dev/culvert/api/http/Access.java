package dev.culvert.api.http;

import java.util.List;

/** Who may call a route. */
public enum Access {
  PUBLIC,
  OPERATOR,
  /** An operator, or anybody else who has signed in. */
  MEMBER,
  /** An operator, or anybody who calls the plain loopback port directly. */
  MONITOR,
  /** An operator, or the holder of an enrolment token. */
  ENROLLER,
  /** An operator, or the provider that the path names. */
  OWNER,
  RELAY;

  /** Refuses a caller who may not make {@code call}. */
  public void require(Caller caller, Call call) {
    if (!admits(caller, call)) {
      throw new Problem(403, "forbidden", "the token of " + caller.label() + " may not do this");
    }
  }

  private boolean admits(Caller caller, Call call) {
    boolean operator = caller.kind() == Caller.Kind.OPERATOR;
    return switch (this) {
      case PUBLIC -> true;
      case OPERATOR, MONITOR -> operator;
      case MEMBER -> operator || caller.kind() == Caller.Kind.MEMBER;
      case ENROLLER -> operator || caller.kind() == Caller.Kind.ENROLMENT;
      case OWNER ->
          operator
              || (caller.kind() == Caller.Kind.PROVIDER
                  && List.of(Call.ME, caller.name()).contains(call.path().text("provider", "")));
      case RELAY -> caller.kind() == Caller.Kind.RELAY;
    };
  }
}
