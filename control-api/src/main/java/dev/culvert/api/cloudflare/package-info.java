/** Cloudflare's API: its settings, a client, and the mark on what we make there. */
@NullMarked
package dev.culvert.api.cloudflare;

import org.jspecify.annotations.NullMarked;
