/** The database, and the one way to change it. */
@NullMarked
package dev.culvert.api.store;

import org.jspecify.annotations.NullMarked;
