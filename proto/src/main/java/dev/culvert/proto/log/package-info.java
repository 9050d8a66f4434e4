/** Logging that a peer cannot flood. */
@NullMarked
package dev.culvert.proto.log;

import org.jspecify.annotations.NullMarked;
