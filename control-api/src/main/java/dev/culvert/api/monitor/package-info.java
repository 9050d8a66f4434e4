/** Probes and metrics. */
@NullMarked
package dev.culvert.api.monitor;

import org.jspecify.annotations.NullMarked;
