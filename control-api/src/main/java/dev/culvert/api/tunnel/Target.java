package dev.culvert.api.tunnel;

/** Where a tunnel leads. */
record Target(String localIp, int localPort, String host) {
  @Override
  public String toString() {
    return "local_ip=" + localIp + " local_port=" + localPort + " host=" + host;
  }
}
