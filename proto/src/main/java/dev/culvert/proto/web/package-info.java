/** HTTP that a relay and a client share: the server behind {@code webServer}, and HTTP/2. */
@NullMarked
package dev.culvert.proto.web;

import org.jspecify.annotations.NullMarked;
