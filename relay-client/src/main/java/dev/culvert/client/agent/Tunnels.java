package dev.culvert.client.agent;

import dev.culvert.proto.control.ApiClient;
import dev.culvert.proto.control.ApiException;
import dev.culvert.proto.wire.Json;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One host's tunnels, as the control API keeps them. */
public final class Tunnels {
  private static final String PROVIDER = "/v1/providers/me";
  private static final String SSH = "ssh";

  private final Connector connector;
  private final String host;
  private @Nullable ApiClient api;

  /** {@code host} is empty for the client that names none. */
  public Tunnels(Connector connector, String host) {
    this.connector = connector;
    this.host = host;
  }

  /** Called on first need, so a call that needs no tunnel works without a token. */
  public interface Connector {
    ApiClient connect() throws IOException;
  }

  record Tunnel(
      String vmId,
      String service,
      String host,
      String localIp,
      int localPort,
      String hostname,
      int remotePort) {}

  ApiClient connect() throws IOException {
    if (api == null) {
      api = connector.connect();
    }
    return api;
  }

  boolean hasPublicIp() throws IOException {
    return connect().call("GET", PROVIDER, null, Provider.class).hasPublicIp;
  }

  List<Tunnel> list() throws IOException {
    List<Tunnel> tunnels = new ArrayList<>();
    String first = PROVIDER + "/tunnels?host=" + ApiClient.escape(host);
    String target = first;
    while (true) {
      Page page = connect().call("GET", target, null, Page.class);
      page.items.stream().filter(tunnel -> tunnel.host.equals(host)).forEach(tunnels::add);
      if (page.next.isEmpty()) {
        return tunnels;
      }
      target = first + "&after=" + ApiClient.escape(page.next);
    }
  }

  /** Returns the VM's SSH tunnel, which is made or moved to the VM's address if need be. */
  Tunnel allocate(Vm vm) throws IOException {
    Tunnel known = find(vm.id());
    if (known != null && !known.host.equals(host)) {
      throw new IOException(
          "the host \"" + known.host + "\" has a VM with the same id, and ids must not repeat");
    }
    if (known != null
        && (vm.ip().isEmpty() || (vm.isAt(known.localIp) && vm.sshPort() == known.localPort))) {
      return known;
    }
    if (vm.ip().isEmpty()) {
      throw new IOException("the script reports no address for it yet");
    }
    if (known != null) {
      follow(vm, known.localIp);
    }
    return put(pathOf(vm.id()), vm.ip(), vm.sshPort());
  }

  /** Frees all the ports of a VM, unless it is another host's. Returns whether it had any. */
  boolean free(String vmId) throws IOException {
    if (list().stream().noneMatch(tunnel -> tunnel.vmId.equals(vmId))) {
      return false;
    }
    connect().call("DELETE", pathOf(vmId), null);
    return true;
  }

  /** Takes a VM's further ports along to its new address. */
  private void follow(Vm vm, String oldIp) throws IOException {
    for (Tunnel tunnel : list()) {
      if (tunnel.vmId.equals(vm.id()) && !isSsh(tunnel) && tunnel.localIp.equals(oldIp)) {
        String path = pathOf(vm.id()) + "/services/" + ApiClient.escape(tunnel.service);
        put(path, vm.ip(), tunnel.localPort);
      }
    }
  }

  static boolean isSsh(Tunnel tunnel) {
    return tunnel.service.equals(SSH);
  }

  private @Nullable Tunnel find(String vmId) throws IOException {
    try {
      return connect().call("GET", pathOf(vmId), null, Tunnel.class);
    } catch (ApiException e) {
      if (e.status() == 404) {
        return null;
      }
      throw e;
    }
  }

  private Tunnel put(String path, String ip, int port) throws IOException {
    return connect().call("PUT", path, Json.write(new Target(ip, port, host)), Tunnel.class);
  }

  private static String pathOf(String vmId) throws IOException {
    if (vmId.matches("\\.*")) { // No escape keeps these from naming another route.
      throw new IOException("\"" + vmId + "\" cannot be a VM's id");
    }
    return PROVIDER + "/tunnels/" + ApiClient.escape(vmId);
  }

  private record Provider(boolean hasPublicIp) {}

  private record Page(List<Tunnel> items, String next) {}

  private record Target(String localIp, int localPort, String host) {}
}
