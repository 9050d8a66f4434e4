package dev.culvert.proto;

/** Which release this is, and which release of frp it stands in for. */
public final class Version {
  public static final String CULVERT = "0.1.0";
  public static final String FRP = "0.70.1";

  /** What the peer sees in a login: frp's number, with ours as build metadata. */
  public static final String WIRE = FRP + "+culvert." + CULVERT;

  private Version() {}
}
