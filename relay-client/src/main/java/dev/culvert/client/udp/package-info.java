/** The local end of udp and sudp proxies. */
@NullMarked
package dev.culvert.client.udp;

import org.jspecify.annotations.NullMarked;
