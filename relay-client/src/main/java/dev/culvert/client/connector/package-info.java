/** Runs {@code cloudflared} or {@code newt} on this host, and tells whether it is connected. */
@NullMarked
package dev.culvert.client.connector;

import org.jspecify.annotations.NullMarked;
