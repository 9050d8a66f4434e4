/** yamux: many connections over one, each with its own window. */
@NullMarked
package dev.culvert.proto.yamux;

import org.jspecify.annotations.NullMarked;
