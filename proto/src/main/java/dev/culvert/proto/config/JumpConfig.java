package dev.culvert.proto.config;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The {@code sshJumpHost} table.
 *
 * @param bindPort 0 for no jump host
 * @param privateKeyFile null has a host key made, and kept in the relay's data folder
 */
public record JumpConfig(int bindPort, @Nullable Path privateKeyFile) {
  public static final JumpConfig OFF = new JumpConfig(0, null);

  public JumpConfig withBindPort(int port) {
    return new JumpConfig(port, privateKeyFile);
  }

  static JumpConfig read(Table jump) {
    return new JumpConfig(jump.get("bindPort").port(0), jump.get("privateKeyFile").file());
  }
}
