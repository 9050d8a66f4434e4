/** The bind port: everything that happens to a socket before it belongs to a link. */
@NullMarked
package dev.culvert.relay.login;

import org.jspecify.annotations.NullMarked;
