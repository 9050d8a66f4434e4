/** Scripts that complete {@code culvert}'s commands and flags in a shell. */
@NullMarked
package dev.culvert.cli.completion;

import org.jspecify.annotations.NullMarked;
