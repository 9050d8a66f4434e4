/** What every route shares: callers, access rules, limits, input and problems. */
@NullMarked
package dev.culvert.api.http;

import org.jspecify.annotations.NullMarked;
