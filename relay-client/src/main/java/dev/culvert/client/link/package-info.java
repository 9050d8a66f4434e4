/** The connection to the relay: login, heartbeats and work connections. */
@NullMarked
package dev.culvert.client.link;

import org.jspecify.annotations.NullMarked;
