/** frp's QUIC transport, on Netty's codec: one stream for each connection, and no yamux. */
@NullMarked
package dev.culvert.proto.quic;

import org.jspecify.annotations.NullMarked;
