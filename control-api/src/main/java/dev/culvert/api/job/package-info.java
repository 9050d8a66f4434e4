/** Stored jobs: work with outside effects, which any API process can repeat. */
@NullMarked
package dev.culvert.api.job;

import org.jspecify.annotations.NullMarked;
