/** Checks access tokens against the keys of an OpenID Connect issuer. */
@NullMarked
package dev.culvert.relay.oidc;

import org.jspecify.annotations.NullMarked;
