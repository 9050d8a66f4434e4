/** Bytes, connections and errors by provider, tunnel and day. */
@NullMarked
package dev.culvert.api.usage;

import org.jspecify.annotations.NullMarked;
