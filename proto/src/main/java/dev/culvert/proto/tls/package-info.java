/** TLS for both ends: BoringSSL where it loads, the JDK's elsewhere. */
@NullMarked
package dev.culvert.proto.tls;

import org.jspecify.annotations.NullMarked;
