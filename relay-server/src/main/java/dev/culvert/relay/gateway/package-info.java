/** The SSH gateway: {@code ssh -R} in place of a client. */
@NullMarked
package dev.culvert.relay.gateway;

import org.jspecify.annotations.NullMarked;
