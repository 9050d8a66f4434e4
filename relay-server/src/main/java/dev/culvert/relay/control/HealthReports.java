package dev.culvert.relay.control;

import static java.util.concurrent.TimeUnit.SECONDS;

import dev.culvert.proto.Version;
import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.Health;
import dev.culvert.relay.provider.Account;
import dev.culvert.relay.provider.Provider;
import dev.culvert.relay.provider.Providers;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongFunction;
import java.util.stream.Stream;

/** Tells the API that this relay lives, and which states have changed since it last heard. */
final class HealthReports {
  private static final long LONGEST_SILENCE = SECONDS.toNanos(2);

  private final ControlPlane plane;
  private final Providers providers;
  private final Health.JumpHost jumpHost;
  private Map<Long, Health.ProviderState> toldProviders = Map.of();
  private Map<Long, Health.TunnelState> toldTunnels = Map.of();
  private boolean inStep;
  private long toldAt;

  HealthReports(ControlPlane plane, Providers providers, Health.JumpHost jumpHost) {
    this.plane = plane;
    this.jumpHost = jumpHost;
    this.providers = providers;
  }

  void report() throws IOException {
    Map<Long, Health.ProviderState> nowProviders = new HashMap<>();
    Map<Long, Health.TunnelState> nowTunnels = new HashMap<>();
    providers.all().forEach(provider -> survey(provider, nowProviders, nowTunnels));
    Health health =
        new Health(
            Version.CULVERT,
            !inStep,
            news(toldProviders, nowProviders, id -> new Health.ProviderState(id, 0, 0)),
            news(toldTunnels, nowTunnels, id -> new Health.TunnelState(id, Health.OFFLINE)),
            jumpHost);
    if (inStep && health.tunnels().isEmpty() && System.nanoTime() - toldAt < LONGEST_SILENCE) {
      return;
    }
    inStep = false; // unless it is acknowledged, we cannot know what the API has
    plane.report(health);
    inStep = true;
    toldAt = System.nanoTime();
    toldProviders = nowProviders;
    toldTunnels = nowTunnels;
  }

  private static void survey(
      Provider provider,
      Map<Long, Health.ProviderState> providers,
      Map<Long, Health.TunnelState> tunnels) {
    int links = provider.totals().links.get();
    if (links == 0) {
      return;
    }
    providers.put(
        provider.id(),
        new Health.ProviderState(provider.id(), links, provider.totals().sessions.get()));
    for (Account account : provider.tunnels()) {
      tunnels.put(
          account.tunnel().id(), new Health.TunnelState(account.tunnel().id(), account.state()));
    }
  }

  private <T> List<T> news(Map<Long, T> told, Map<Long, T> now, LongFunction<T> absent) {
    if (!inStep) {
      return List.copyOf(now.values());
    }
    return Stream.concat(
            now.entrySet().stream()
                .filter(state -> !state.getValue().equals(told.get(state.getKey())))
                .map(Map.Entry::getValue),
            told.keySet().stream().filter(id -> !now.containsKey(id)).map(absent::apply))
        .toList();
  }
}
