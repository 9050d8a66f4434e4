/** Checks of a local service, which decide whether its proxy is registered. */
@NullMarked
package dev.culvert.client.health;

import org.jspecify.annotations.NullMarked;
