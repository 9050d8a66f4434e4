/** The jump host, through which {@code ssh -J} reaches a tunnel by its VM's name. */
@NullMarked
package dev.culvert.relay.jump;

import org.jspecify.annotations.NullMarked;
