package dev.culvert.client.agent;

import dev.culvert.client.agent.Tunnels.Tunnel;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Frees the tunnels of this host's VMs that are certainly gone, and follows those that have moved.
 *
 * <p>Before it changes anything it asks the script again, under the VM's lock. A provision takes
 * that lock after it has made the VM, so either the question finds the new VM, or the old tunnel is
 * freed before the new one is allocated.
 */
public final class Sweep {
  private static final Logger log = LoggerFactory.getLogger(Sweep.class);

  private final Script script;
  private final Tunnels tunnels;
  private final Ledger ledger;

  public Sweep(Script script, Tunnels tunnels, Ledger ledger) {
    this.script = script;
    this.tunnels = tunnels;
    this.ledger = ledger;
  }

  /** The ids of the VMs, by what became of them. The log says why any is in doubt. */
  public record Outcome(
      List<String> kept, List<String> moved, List<String> freed, List<String> inDoubt) {}

  public Outcome run() throws IOException {
    Set<String> ids = new TreeSet<>();
    Map<String, Tunnel> sshTunnels = new HashMap<>();
    for (Tunnel tunnel : tunnels.list()) {
      ids.add(tunnel.vmId());
      if (Tunnels.isSsh(tunnel)) {
        sshTunnels.put(tunnel.vmId(), tunnel);
      }
    }
    ledger.entries().forEach(entry -> ids.add(entry.vmId()));

    Outcome outcome =
        new Outcome(new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new ArrayList<>());
    List<String> changed = new ArrayList<>();
    boolean foundAny = false;
    for (String id : ids) {
      try {
        Vm vm = about(id, script.getInstance(id));
        foundAny |= vm != null;
        (vm == null || hasMoved(vm, sshTunnels.get(id)) ? changed : outcome.kept).add(id);
      } catch (IOException e) {
        doubt(outcome.inDoubt, id, e);
      }
    }
    for (String id : changed) {
      boolean corroborated = foundAny;
      try {
        ledger.withVm(id, () -> settle(id, sshTunnels.get(id), corroborated, outcome)).add(id);
      } catch (IOException e) {
        doubt(outcome.inDoubt, id, e);
      }
    }
    return outcome;
  }

  /** Frees at once the tunnels of VMs that are gone and would now lead to {@code heir}. */
  void clearAddressOf(Vm heir) throws IOException {
    Set<String> ids = new TreeSet<>();
    for (Tunnel tunnel : tunnels.list()) {
      if (!tunnel.vmId().equals(heir.id())
          && heir.isAt(tunnel.localIp())
          && heir.sshPort() == tunnel.localPort()) {
        ids.add(tunnel.vmId());
      }
    }
    for (String id : ids) {
      ledger.withVm(id, () -> about(id, script.getInstance(id)) == null && release(id));
    }
  }

  /**
   * Returns the list of {@code outcome} in which the VM belongs.
   *
   * @param corroborated whether the script has shown that it can find a VM. Until then a bare
   *     success may be what it says to every action that it does not know.
   */
  private List<String> settle(
      String id, @Nullable Tunnel tunnel, boolean corroborated, Outcome outcome)
      throws IOException {
    Fields answer = script.getInstance(id);
    Vm vm = about(id, answer);
    if (vm == null) {
      if (!corroborated && !answer.has("instance")) {
        throw new IOException("for a VM that is gone, get_instance must say \"instance\": null");
      }
      release(id);
      return outcome.freed;
    }
    if (!hasMoved(vm, tunnel)) {
      return outcome.kept;
    }
    tunnels.allocate(vm);
    return outcome.moved;
  }

  /** Call it under the VM's lock. Returns whether it had a tunnel. */
  boolean release(String id) throws IOException {
    boolean hadTunnel = tunnels.free(id);
    ledger.forget(id);
    return hadTunnel;
  }

  /** Null if the answer has no instance; a failure if it has one that is not this VM. */
  static @Nullable Vm about(String id, Fields answer) throws IOException {
    if (!answer.has("instance") || answer.is("instance", "null")) {
      return null;
    }
    Vm vm = Vm.in(answer);
    if (vm == null || !vm.id().equals(id)) {
      throw new IOException("get_instance answered with another external_id, or with none");
    }
    return vm;
  }

  private static boolean hasMoved(Vm vm, @Nullable Tunnel tunnel) {
    return tunnel != null
        && !vm.ip().isEmpty()
        && !(vm.isAt(tunnel.localIp()) && vm.sshPort() == tunnel.localPort());
  }

  private static void doubt(List<String> inDoubt, String id, IOException cause) {
    log.warn("leaving the VM {} as it is: {}", id, cause.getMessage());
    inDoubt.add(id);
  }
}
