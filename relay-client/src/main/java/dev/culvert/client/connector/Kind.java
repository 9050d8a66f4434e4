package dev.culvert.client.connector;

import java.util.List;
import java.util.Locale;

/** The connectors, and what each one's program asks of whoever runs it. */
public enum Kind {
  CLOUDFLARE("cloudflared", "TUNNEL_TOKEN", List.of("TUNNEL_TOKEN")),
  PANGOLIN("newt", "NEWT_SECRET", List.of("PANGOLIN_ENDPOINT", "NEWT_ID", "NEWT_SECRET"));

  private final String program;
  private final String secretVariable;

  @SuppressWarnings("ImmutableEnumChecker") // List.of
  private final List<String> variables;

  Kind(String program, String secretVariable, List<String> variables) {
    this.program = program;
    this.secretVariable = secretVariable;
    this.variables = variables;
  }

  public String word() {
    return name().toLowerCase(Locale.ROOT);
  }

  /** Also the name of its compose service. */
  public String program() {
    return program;
  }

  public String secretVariable() {
    return secretVariable;
  }

  /** The variables that hold its credentials: the same in {@code .env} and for the program. */
  public List<String> variables() {
    return variables;
  }

  String profile() {
    return word() + "-tunnel";
  }
}
