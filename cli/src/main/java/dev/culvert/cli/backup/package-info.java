/** {@code culvert backup} and {@code restore}. */
@NullMarked
package dev.culvert.cli.backup;

import org.jspecify.annotations.NullMarked;
