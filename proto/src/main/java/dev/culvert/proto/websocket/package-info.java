/** frp's websocket transport: a stream of bytes in frames whose bounds mean nothing. */
@NullMarked
package dev.culvert.proto.websocket;

import org.jspecify.annotations.NullMarked;
