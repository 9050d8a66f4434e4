/** The control API: its settings, and the list of its features. */
@NullMarked
package dev.culvert.api;

import org.jspecify.annotations.NullMarked;
