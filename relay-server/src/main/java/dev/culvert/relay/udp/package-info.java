/** udp proxies: a public port for datagrams. */
@NullMarked
package dev.culvert.relay.udp;

import org.jspecify.annotations.NullMarked;
