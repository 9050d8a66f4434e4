package dev.culvert.proto.config;

import java.util.Set;

/** The end that a file is for. */
enum Role {
  RELAY,
  CLIENT;

  Role other() {
    return this == RELAY ? CLIENT : RELAY;
  }

  /** The path of every key that this end knows, found by watching it read nothing. */
  Set<String> keys() {
    return Table.keysReadBy(this == RELAY ? RelayConfig::read : ClientConfig::read);
  }
}
