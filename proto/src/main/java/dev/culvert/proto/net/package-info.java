/** Byte streams that belong to one event loop, and the sockets beneath them. */
@NullMarked
package dev.culvert.proto.net;

import org.jspecify.annotations.NullMarked;
