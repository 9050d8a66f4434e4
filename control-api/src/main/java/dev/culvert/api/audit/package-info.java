/** The log of changes. */
@NullMarked
package dev.culvert.api.audit;

import org.jspecify.annotations.NullMarked;
