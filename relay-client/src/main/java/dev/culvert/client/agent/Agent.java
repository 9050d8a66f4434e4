package dev.culvert.client.agent;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.culvert.client.agent.Ledger.Entry;
import dev.culvert.client.agent.Tunnels.Tunnel;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Answers one call of dc-agent's script provisioner: the script's answer, with the tunnel. */
public final class Agent {
  private static final Logger log = LoggerFactory.getLogger(Agent.class);

  private final Script script;
  private final Tunnels tunnels;
  private final Ledger ledger;
  private final Sweep sweep;

  public Agent(Script script, Tunnels tunnels, Ledger ledger) {
    this.script = script;
    this.tunnels = tunnels;
    this.ledger = ledger;
    sweep = new Sweep(script, tunnels, ledger);
  }

  /** Returns the JSON to print. A failure is an answer too. */
  public String answer(InputStream input) {
    try {
      Fields request = Fields.parse(new String(input.readNBytes(Script.MAX_JSON_BYTES), UTF_8));
      if (request == null || request.text("action").isEmpty()) {
        throw new IOException("standard input must be dc-agent's request: JSON with an action");
      }
      Fields answer =
          switch (request.text("action")) {
            case "provision" -> provision(request);
            case "get_instance" -> getInstance(request);
            case "terminate" -> terminate(request);
            default -> script.run(request);
          };
      return answer.toString();
    } catch (IOException e) {
      return failure(Fields.NONE, String.valueOf(e.getMessage())).toString();
    }
  }

  private Fields provision(Fields request) throws IOException {
    String contractId = request.text("contract_id");
    if (contractId.isEmpty()) {
      throw new IOException("the request to provision has no contract_id");
    }
    tunnels.connect(); // A mistake in our own settings should cost no VM.
    return ledger.withContract(contractId, () -> provision(contractId, request));
  }

  private Fields provision(String contractId, Fields request) throws IOException {
    Fields held = heldAnswer(contractId);
    Fields answer = held != null ? held : script.run(request);
    Vm vm = Vm.in(answer);
    if (vm == null || !answer.is("success", "true")) {
      return answer;
    }
    try {
      Fields complete = ledger.withVm(vm.id(), () -> deliver(contractId, vm, answer));
      clearAddressOf(vm);
      return complete;
    } catch (IOException e) {
      return withoutTunnel(answer, vm, e);
    }
  }

  private Fields deliver(String contractId, Vm vm, Fields answer) throws IOException {
    ledger.put(new Entry(contractId, vm.id(), answer.toString()));
    boolean needsTunnel = needsTunnel();
    for (Entry earlier : ledger.entries()) {
      if (earlier.vmId().equals(vm.id()) && !earlier.contractId().equals(contractId)) {
        // The id has been used again, and the last user's ssh command must not reach this VM.
        if (needsTunnel) {
          tunnels.free(vm.id());
        }
        ledger.remove(earlier);
      }
    }
    if (!needsTunnel) {
      ledger.forget(vm.id());
      return answer;
    }
    Fields complete = withEndpoint(answer, tunnels.allocate(vm));
    ledger.put(new Entry(contractId, vm.id(), ""));
    return complete;
  }

  /** The answer for a VM that an earlier call made and could give no tunnel, if it still stands. */
  private @Nullable Fields heldAnswer(String contractId) throws IOException {
    Entry entry = ledger.find(contractId);
    Fields held = entry == null ? null : Fields.parse(entry.heldAnswer());
    if (entry == null || held == null) {
      return null;
    }
    try {
      Fields now = script.getInstance(entry.vmId());
      Vm vm = Sweep.about(entry.vmId(), now);
      if (vm == null) {
        return now.has("instance") ? null : held;
      }
      // Only the address: a password may have been told just the once.
      Fields instance = requireNonNull(held.object("instance"));
      for (String field : List.of("ip_address", "ipv6_address")) {
        String address = requireNonNull(now.object("instance")).text(field);
        instance = address.isEmpty() ? instance : instance.with(field, address);
      }
      return held.with("instance", instance);
    } catch (IOException e) {
      log.warn("taking it that the VM {} still stands: {}", entry.vmId(), e.getMessage());
      return held;
    }
  }

  private void clearAddressOf(Vm vm) {
    try {
      if (!ledger.hasPublicIp()) {
        sweep.clearAddressOf(vm);
      }
    } catch (IOException e) {
      log.warn("older tunnels to {} are left to the sweep: {}", vm.ip(), e.getMessage());
    }
  }

  private Fields getInstance(Fields request) throws IOException {
    Fields answer = script.run(request);
    Vm vm = Vm.in(answer);
    if (vm == null || !answer.is("success", "true")) {
      return answer;
    }
    try {
      return needsTunnel()
          ? withEndpoint(answer, ledger.withVm(vm.id(), () -> tunnels.allocate(vm)))
          : answer;
    } catch (IOException e) {
      // Without an address it is still booting, which is what dc-agent asks to learn.
      return vm.ip().isEmpty() ? answer : withoutTunnel(answer, vm, e);
    }
  }

  private Fields terminate(Fields request) throws IOException {
    String id = request.text("external_id");
    Fields answer = script.run(request);
    if (answer.is("success", "true")) {
      try {
        ledger.withVm(id, () -> sweep.release(id));
      } catch (IOException e) {
        // The VM is gone, so a failure would only have dc-agent terminate it again.
        log.warn("the tunnel of the VM {} is left to the sweep: {}", id, e.getMessage());
      }
    }
    return answer;
  }

  /** A provider with a public address is not held up by an API that it has no need of. */
  private boolean needsTunnel() throws IOException {
    try {
      boolean hasPublicIp = tunnels.hasPublicIp();
      ledger.setHasPublicIp(hasPublicIp);
      return !hasPublicIp;
    } catch (IOException e) {
      if (ledger.hasPublicIp()) {
        return false;
      }
      throw e;
    }
  }

  private static Fields withEndpoint(Fields answer, Tunnel tunnel) {
    return answer.with(
        "instance",
        requireNonNull(answer.object("instance"))
            .with("gateway_subdomain", tunnel.hostname())
            .with("gateway_ssh_port", tunnel.remotePort()));
  }

  private static Fields withoutTunnel(Fields answer, Vm vm, IOException cause) {
    String error = "the VM " + vm.id() + " is kept, but has no tunnel: " + cause.getMessage();
    return failure(answer, error).with("retry_possible", true);
  }

  private static Fields failure(Fields answer, String error) {
    return answer.with("success", false).with("error", "culvert agent: " + error);
  }
}
