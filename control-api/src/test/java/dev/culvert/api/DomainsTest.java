package dev.culvert.api;

import static org.assertj.core.api.Assertions.assertThat;

import dev.culvert.proto.control.ControlPlane;
import dev.culvert.proto.control.Grant;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

class DomainsTest extends OnBothDatabases {
  @Test
  void aDomainHasOneOwnerAndReachesItsGrant() throws IOException {
    ControlPlane plane = plane(relay("one", "eu"));
    api.provider("acme");
    api.provider("other");
    String cursor = plane.changes("").cursor();

    admin.patch("/v1/providers/acme", "{'domains':['App.Example.com.','*.example.net']}").ok();
    admin
        .patch("/v1/providers/other", "{'domains':['app.example.com']}")
        .refused(409, "name_taken");
    for (String overlapping : List.of("app.example.net", "*.example.com")) {
      admin
          .patch("/v1/providers/other", "{'domains':['" + overlapping + "']}")
          .refused(409, "name_taken");
    }
    admin.patch("/v1/providers/other", "{'domains':['*']}").refusedFor("domains[0]");
    assertThat(plane.changes(cursor).grants())
        .map(Grant::domains)
        .containsExactly(List.of("*.example.net", "app.example.com"));

    admin.patch("/v1/providers/acme", "{'domains':[]}").ok();
    admin.patch("/v1/providers/other", "{'domains':['app.example.com']}").ok();
    assertThat(plane.changes(cursor).grants())
        .map(Grant::domains)
        .containsExactly(List.of(), List.of("app.example.com"));
  }

  @Test
  void aRegionsWildcardAndAProvidersDomainNeverOverlapWhicheverComesFirst() {
    api.provider("acme");
    admin.patch("/v1/providers/acme", "{'domains':['app.example.com','*.example.net']}").ok();

    for (String host : List.of("Example.com", "example.net", "vm.example.net")) {
      for (String region : List.of("/v1/regions/eu", "/v1/regions/new")) {
        String body = "{'host':'192.0.2.9','subdomain_host':'" + host + "'}";
        assertThat(admin.put(region, body).refused(409, "name_taken").body())
            .contains(
                "subdomain_host",
                host.endsWith("com") ? "app.example.com" : "*.example.net",
                "provider acme");
      }
    }
    assertThat(column(admin.get("/v1/regions"), "subdomain_host")).containsExactly("");

    admin.put("/v1/regions/eu", "{'subdomain_host':'vm.example.com'}").ok();
    for (String domain : List.of("a.vm.example.com", "*.example.com")) {
      admin.patch("/v1/providers/acme", "{'domains':['" + domain + "']}").refusedFor("domains");
    }
  }
}
