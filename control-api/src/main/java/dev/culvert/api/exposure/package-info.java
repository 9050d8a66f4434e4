/** Hostnames published through Cloudflare. */
@NullMarked
package dev.culvert.api.exposure;

import org.jspecify.annotations.NullMarked;
