package dev.culvert.bench;

import java.io.IOException;
import java.nio.file.Path;

/**
 * A shaped line from this process's network namespace, for the relay and the users, to a new one
 * for the client and the VM. Namespaces have no names, so they go with their last process.
 */
final class Wire {
  private static final String NEAR = "near";
  private static final String FAR = "far";
  private static final String RELAY_ADDRESS = "192.0.2.1";
  private static final Program IP = Program.of("ip");

  /** A rate each way, the longest wait in its queue, and the delay of each crossing. */
  record Shape(int megabits, int queueMillis, int delayMillis) {}

  private final Shape shape;
  private final int vmPort;

  private Wire(Shape shape, int vmPort) {
    this.shape = shape;
    this.vmPort = vmPort;
  }

  /** Starts the VM at the far end, and has the workspace's clients start there too. */
  static Wire lay(Shape shape, Workspace workspace) throws IOException, InterruptedException {
    int vmPort = workspace.freePort();
    End vm = End.launch(workspace, isolated(Wire.class).with("" + vmPort), "listening");
    Program far = Program.of("nsenter", "--net", "--target", "" + vm.pid());
    if (shape.delayMillis() == 0) {
      IP.with("link", "add", "name", NEAR, "type", "veth", "peer", "name", FAR).output();
    } else {
      String script = Bench.ROOT.resolve("bench/delay-line.py").toAbsolutePath().toString();
      End.launch(
          workspace, Program.of("python3", script, NEAR, FAR, "" + shape.delayMillis()), "joined");
    }
    IP.with("link", "set", "dev", FAR, "netns", "" + vm.pid()).output();
    raise(Program.of("env"), NEAR, RELAY_ADDRESS, shape);
    raise(far, FAR, "192.0.2.2", shape);
    workspace.separate(RELAY_ADDRESS, far);
    return new Wire(shape, vmPort);
  }

  /** A JVM that runs {@code main} in a new network namespace. */
  static Program isolated(Class<?> main, String... unshareOptions) {
    return Program.of("unshare", "--net")
        .with(unshareOptions)
        .with("sh", "-c", "ip link set lo up && exec \"$@\"", "sh")
        .with(Path.of(System.getProperty("java.home"), "bin", "java").toString())
        .with("-XX:+UseSerialGC", "-Dculvert.root=" + Bench.ROOT.toAbsolutePath())
        .with("-cp", System.getProperty("java.class.path"), main.getName());
  }

  /** The far end: a VM on the given port, until the process is ended. */
  public static void main(String[] args) throws IOException {
    System.out.println("listening on " + Vm.start(Integer.parseInt(args[0])).port());
  }

  int vmPort() {
    return vmPort;
  }

  /** The seconds that the line has spent carrying packets, towards the relay or away from it. */
  double busySeconds(boolean toRelay) throws IOException {
    String counters =
        Proc.field("net/dev", NEAR).orElseThrow(() -> new IOException("the line has gone"));
    long bytes = Long.parseLong(counters.split(" +", -1)[toRelay ? 0 : 8]);
    return 8.0 * bytes / (shape.megabits() * 1e6);
  }

  private static void raise(Program within, String device, String address, Shape shape)
      throws IOException, InterruptedException {
    within.with("ip", "address", "add", address + "/24", "dev", device).output();
    within.with("ip", "link", "set", "dev", device, "txqueuelen", "10000", "up").output();
    within
        .with("tc", "qdisc", "add", "dev", device, "root", "tbf")
        .with("rate", shape.megabits() + "mbit", "latency", shape.queueMillis() + "ms")
        .with("burst", "" + shape.megabits() * 250) // 2 ms of the line, for late timers
        .output();
  }
}
