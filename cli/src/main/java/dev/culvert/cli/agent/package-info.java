/** {@code culvert agent}: the wrapper that dc-agent runs, and its sweep. */
@NullMarked
package dev.culvert.cli.agent;

import org.jspecify.annotations.NullMarked;
