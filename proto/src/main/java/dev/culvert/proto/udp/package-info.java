/** Datagrams over a work connection: what udp and sudp share at both ends. */
@NullMarked
package dev.culvert.proto.udp;

import org.jspecify.annotations.NullMarked;
