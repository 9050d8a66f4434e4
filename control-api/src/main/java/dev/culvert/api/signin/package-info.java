/** People sign in through an OpenID Connect issuer, and hold tokens that rotate. */
@NullMarked
package dev.culvert.api.signin;

import org.jspecify.annotations.NullMarked;
