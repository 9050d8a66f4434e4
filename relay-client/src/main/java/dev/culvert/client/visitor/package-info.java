/** Visitors: local ports that lead to another client's stcp or sudp proxy. */
@NullMarked
package dev.culvert.client.visitor;

import org.jspecify.annotations.NullMarked;
