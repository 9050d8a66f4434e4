/** The small HTTP server behind the {@code webServer} settings of a relay or a client. */
@NullMarked
package dev.culvert.proto.web;

import org.jspecify.annotations.NullMarked;
