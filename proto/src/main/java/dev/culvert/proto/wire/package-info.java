/** frp's messages, and their framing in wire protocols v1 and v2. */
@NullMarked
package dev.culvert.proto.wire;

import org.jspecify.annotations.NullMarked;
