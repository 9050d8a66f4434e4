/** A logged-in client: its control connection, proxies, work connections and sessions. */
@NullMarked
package dev.culvert.relay.link;

import org.jspecify.annotations.NullMarked;
