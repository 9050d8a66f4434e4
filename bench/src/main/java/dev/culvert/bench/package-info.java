/** Runs Culvert and its peers on the same work, side by side, and prints the figures. */
@NullMarked
package dev.culvert.bench;

import org.jspecify.annotations.NullMarked;
