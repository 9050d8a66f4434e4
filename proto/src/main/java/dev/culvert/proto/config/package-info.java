/** frp's config files as typed records, with every default filled in. */
@NullMarked
package dev.culvert.proto.config;

import org.jspecify.annotations.NullMarked;
