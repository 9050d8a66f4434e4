/** Who may log in, what each may claim, and what each has used. */
@NullMarked
package dev.culvert.relay.provider;

import org.jspecify.annotations.NullMarked;
