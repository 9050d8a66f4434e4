/** Relays, the grants that they fetch and the states that they report. */
@NullMarked
package dev.culvert.api.relay;

import org.jspecify.annotations.NullMarked;
