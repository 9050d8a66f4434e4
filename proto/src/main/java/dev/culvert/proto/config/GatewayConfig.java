package dev.culvert.proto.config;

import static java.util.Objects.requireNonNullElse;

import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The {@code sshTunnelGateway} table.
 *
 * @param bindPort 0 for no gateway
 * @param authorizedKeysFile null lets anyone speak SSH, and leaves the decision to the token
 */
public record GatewayConfig(
    int bindPort,
    @Nullable Path privateKeyFile,
    Path autoGenPrivateKeyPath,
    @Nullable Path authorizedKeysFile) {

  static GatewayConfig read(Table gateway) {
    return new GatewayConfig(
        gateway.get("bindPort").port(0),
        gateway.get("privateKeyFile").file(),
        requireNonNullElse(
            gateway.get("autoGenPrivateKeyPath").file(), Path.of("./.autogen_ssh_key")),
        gateway.get("authorizedKeysFile").file());
  }
}
