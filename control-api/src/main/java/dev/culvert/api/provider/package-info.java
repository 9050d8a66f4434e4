/** Providers, their tokens, and the enrolment tokens that make them. */
@NullMarked
package dev.culvert.api.provider;

import org.jspecify.annotations.NullMarked;
