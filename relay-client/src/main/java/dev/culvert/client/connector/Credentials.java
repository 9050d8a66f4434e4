package dev.culvert.client.connector;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a connector logs in with, checked as far as that can be done without its server. */
public final class Credentials {
  private static final Pattern TUNNEL_SECRET = Pattern.compile("\"s\"\\s*:\\s*\"([^\"]+)\"");

  private final Kind kind;
  private final Map<String, String> variables = new LinkedHashMap<>();
  private final List<String> secrets = new ArrayList<>();

  /** Takes the variables of {@code kind} from {@code values}. No error quotes a value. */
  public Credentials(Kind kind, Map<String, String> values) throws IOException {
    this.kind = kind;
    for (String name : kind.variables()) {
      String value = values.getOrDefault(name, "");
      if (value.isEmpty()) {
        throw new IOException(kind.program() + " needs " + name + ": " + source(name));
      } else if (!EnvFile.canHold(value)) {
        throw new IOException(
            name + " must be one word of ASCII, with no single quote and no backslash");
      }
      variables.put(name, value);
    }
    String secret = values.getOrDefault(kind.secretVariable(), "");
    secrets.add(secret);
    if (kind == Kind.CLOUDFLARE) {
      secrets.add(secretIn(secret));
    } else if (!values.getOrDefault("PANGOLIN_ENDPOINT", "").matches("https?://[^@/][^@]*")) {
      throw new IOException("PANGOLIN_ENDPOINT must be a URL such as https://pangolin.example.org");
    }
  }

  Kind kind() {
    return kind;
  }

  Map<String, String> variables() {
    return variables;
  }

  /** Makes a connector's output fit to keep and show. */
  String redact(String text) {
    String redacted = text;
    for (String secret : secrets) {
      redacted = redacted.replace(secret, "(hidden)");
    }
    return redacted;
  }

  private static String source(String variable) {
    return switch (variable) {
      case "PANGOLIN_ENDPOINT" -> "give --endpoint";
      case "NEWT_ID" -> "give --id";
      case "NEWT_SECRET" -> "give --token-file";
      default -> "give --token-file or --exposure";
    };
  }

  private static String secretIn(String token) throws IOException {
    try {
      Matcher secret = TUNNEL_SECRET.matcher(new String(Base64.getDecoder().decode(token), UTF_8));
      if (secret.find()) {
        return secret.group(1);
      }
    } catch (IllegalArgumentException notBase64) {
      // Refused below.
    }
    throw new IOException(
        "that is not a tunnel's token, which starts with eyJ: an API token does not serve here");
  }
}
