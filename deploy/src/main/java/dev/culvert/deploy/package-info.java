/** What finishes a distribution, in the build and again where it is installed. */
@NullMarked
package dev.culvert.deploy;

import org.jspecify.annotations.NullMarked;
