/** What the build runs to finish the distribution. None of it is shipped. */
@NullMarked
package dev.culvert.deploy;

import org.jspecify.annotations.NullMarked;
