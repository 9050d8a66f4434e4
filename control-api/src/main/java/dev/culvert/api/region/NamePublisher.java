package dev.culvert.api.region;

import dev.culvert.api.cloudflare.DnsRecord;
import dev.culvert.api.cloudflare.Zone;
import dev.culvert.api.job.Job;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Makes the zone hold a region's wanted records, and no others with that region's comment. */
final class NamePublisher {
  private NamePublisher() {}

  /**
   * What the zone held afterwards.
   *
   * @param fault empty if all is as wanted
   * @param lasting whether only a change of the region can mend it
   */
  record Finding(String fault, boolean lasting) {}

  /** Every wanted record carries the comment for {@code purpose}. */
  static Finding publish(Zone zone, Job job, String purpose, List<DnsRecord> wanted)
      throws IOException {
    // A name that somebody else holds is left as it is, and does not hold up the other.
    List<DnsRecord> obstacles = obstacles(zone, wanted);
    Set<String> taken = obstacles.stream().map(DnsRecord::name).collect(Collectors.toSet());
    List<DnsRecord> possible = without(taken, wanted);
    List<DnsRecord> present = without(taken, zone.madeFor(purpose));
    if (!same(present, possible)) {
      job.hold();
      zone.replace(present, possible);
      present = without(taken, zone.madeFor(purpose));
    }

    // Cloudflare takes a name outside the zone as relative, and appends the zone's own.
    Set<String> names = wanted.stream().map(DnsRecord::name).collect(Collectors.toSet());
    List<DnsRecord> strays = without(names, present);
    for (String name : names) {
      if (strays.stream().anyMatch(stray -> stray.name().startsWith(name + "."))) {
        job.hold();
        zone.batch(strays, List.of());
        return new Finding(name + " is not in the zone of CLOUDFLARE_ZONE_ID", true);
      }
    }
    if (!same(present, possible)) {
      throw new IOException("Cloudflare does not list the records that it accepted");
    }
    return new Finding(obstacles.isEmpty() ? "" : conflict(obstacles.get(0)), false);
  }

  private static List<DnsRecord> obstacles(Zone zone, List<DnsRecord> wanted) throws IOException {
    List<DnsRecord> obstacles = new ArrayList<>();
    for (String name : wanted.stream().map(DnsRecord::name).distinct().toList()) {
      zone.named(name).stream()
          .filter(found -> found.routes() && !found.comment().equals(wanted.get(0).comment()))
          .forEach(obstacles::add);
    }
    return obstacles;
  }

  private static String conflict(DnsRecord other) {
    return "%s has a record (%s to %s) that was not made for this region: remove it, or choose another name"
        .formatted(other.name(), other.type(), other.content());
  }

  private static List<DnsRecord> without(Set<String> names, List<DnsRecord> records) {
    return records.stream().filter(record -> !names.contains(record.name())).toList();
  }

  private static boolean same(List<DnsRecord> present, List<DnsRecord> wanted) {
    return present.size() == wanted.size()
        && wanted.stream().allMatch(record -> present.stream().anyMatch(record::matches));
  }
}
