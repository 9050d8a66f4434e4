package dev.culvert.proto.config;

/** The version of frp's wire protocol that a link speaks. */
public enum WireProtocol {
  V1(10_240),
  V2(65_536);

  private final int largestPayload;

  WireProtocol(int largestPayload) {
    this.largestPayload = largestPayload;
  }

  /** The most bytes that a peer reads after one frame's header. */
  public int largestPayload() {
    return largestPayload;
  }
}
