/** The relay: users connect to its public ports, and clients carry them to the VMs. */
@NullMarked
package dev.culvert.relay;

import org.jspecify.annotations.NullMarked;
