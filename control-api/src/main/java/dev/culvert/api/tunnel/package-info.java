/** Tunnels, and the config that stock frpc serves them with. */
@NullMarked
package dev.culvert.api.tunnel;

import org.jspecify.annotations.NullMarked;
