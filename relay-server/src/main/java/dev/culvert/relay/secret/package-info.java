/** stcp and sudp proxies, which have no port and are reached by visitors. */
@NullMarked
package dev.culvert.relay.secret;

import org.jspecify.annotations.NullMarked;
