/** Which link holds which public port. */
@NullMarked
package dev.culvert.relay.ports;

import org.jspecify.annotations.NullMarked;
