/** Regions and their pools of ports. */
@NullMarked
package dev.culvert.api.region;

import org.jspecify.annotations.NullMarked;
