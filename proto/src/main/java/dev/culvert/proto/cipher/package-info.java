/** frp's own ciphers and compression, which run inside TLS. */
@NullMarked
package dev.culvert.proto.cipher;

import org.jspecify.annotations.NullMarked;
