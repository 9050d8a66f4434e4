/** Decides which users may reach a VM. */
@NullMarked
package dev.culvert.relay.guard;

import org.jspecify.annotations.NullMarked;
