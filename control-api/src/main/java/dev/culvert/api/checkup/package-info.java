/** What {@code culvert doctor} can learn only from the control API, or with its libraries. */
@NullMarked
package dev.culvert.api.checkup;

import org.jspecify.annotations.NullMarked;
