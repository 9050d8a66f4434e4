/** What is online, by the word of the relays. */
@NullMarked
package dev.culvert.api.presence;

import org.jspecify.annotations.NullMarked;
