/** Passes the listening sockets from one relay process to the next. */
@NullMarked
package dev.culvert.relay.handover;

import org.jspecify.annotations.NullMarked;
