/** The client: it keeps a link to the relay, and carries users to local services. */
@NullMarked
package dev.culvert.client;

import org.jspecify.annotations.NullMarked;
