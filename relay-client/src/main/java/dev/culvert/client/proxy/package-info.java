/** The forwards that the client registers, and the sessions that they bring. */
@NullMarked
package dev.culvert.client.proxy;

import org.jspecify.annotations.NullMarked;
