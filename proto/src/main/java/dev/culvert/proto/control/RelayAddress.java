package dev.culvert.proto.control;

/** Where a provider's clients dial: an entry of {@code relays} in the provider's record. */
public record RelayAddress(String host, int port) {}
