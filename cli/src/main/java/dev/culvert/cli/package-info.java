/** The {@code culvert} command: parses, wires the parts together, prints. */
@NullMarked
package dev.culvert.cli;

import org.jspecify.annotations.NullMarked;
