/** Services that the client runs itself, in place of a local port. */
@NullMarked
package dev.culvert.client.plugin;

import org.jspecify.annotations.NullMarked;
