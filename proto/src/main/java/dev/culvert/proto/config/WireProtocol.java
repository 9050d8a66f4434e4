package dev.culvert.proto.config;

/** The version of frp's wire protocol that a link speaks. */
public enum WireProtocol {
  V1,
  V2
}
