/** The operator's HTTP plugins, which may refuse or rewrite what clients ask for. */
@NullMarked
package dev.culvert.relay.hooks;

import org.jspecify.annotations.NullMarked;
