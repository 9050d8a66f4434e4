package dev.culvert.proto.config;

/** The ports from {@code start} to {@code end}, both included. */
public record PortRange(int start, int end) {
  public boolean contains(int port) {
    return start <= port && port <= end;
  }
}
