/** Access tokens, for a relay that takes those in place of a shared secret. */
@NullMarked
package dev.culvert.client.oidc;

import org.jspecify.annotations.NullMarked;
