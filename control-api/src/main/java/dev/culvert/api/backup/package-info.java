/** A whole installation in one file, and back again, on either kind of database. */
@NullMarked
package dev.culvert.api.backup;

import org.jspecify.annotations.NullMarked;
