/** Outgoing sockets, to the relay and to local services. */
@NullMarked
package dev.culvert.client.dial;

import org.jspecify.annotations.NullMarked;
