package dev.culvert.relay.link;

import dev.culvert.proto.cipher.Token;
import java.util.List;

/** A tenant, and the scope of names. A relay with one {@code auth.token} has one provider. */
final class Provider {
  final Token token;
  final Claims<String> proxyNames = new Claims<>();
  final Claims<List<String>> clientIds = new Claims<>();

  Provider(Token token) {
    this.token = token;
  }
}
