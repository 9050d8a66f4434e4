package dev.culvert.api.cloudflare;

import java.time.Clock;

/**
 * The client, for one zone and one account, and for any thread. Calls block, so none belongs in a
 * database change. None may be made unless the settings are configured.
 */
public final class Cloudflare {
  private final CloudflareSettings settings;
  private final Mark mark;
  private final Transport transport;

  public Cloudflare(CloudflareSettings settings, Mark mark, Clock clock) {
    this.settings = settings;
    this.mark = mark;
    transport = new Transport(settings, clock);
  }

  public CloudflareSettings settings() {
    return settings;
  }

  public Mark mark() {
    return mark;
  }

  public Zone zone() {
    return new Zone(transport, settings.zoneId(), mark);
  }

  public CloudflareTunnels tunnels() {
    return new CloudflareTunnels(transport, settings.accountId());
  }

  /** The token's status: active, disabled or expired. Cloudflare does not tell its permissions. */
  public String verifyToken() throws CloudflareException {
    try {
      return verifyAs("/user");
    } catch (CloudflareException e) {
      // The user's route refuses a good token that belongs to an account.
      if (e.status() != 401 || settings.accountId().isEmpty()) {
        throw e;
      }
      return verifyAs("/accounts/" + settings.accountId());
    }
  }

  private String verifyAs(String holder) throws CloudflareException {
    return transport
        .call("verify the token", "GET", holder + "/tokens/verify", null)
        .path("status")
        .asText();
  }
}
