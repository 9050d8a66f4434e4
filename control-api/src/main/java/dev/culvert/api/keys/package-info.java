/** The master key and the certificate authority. */
@NullMarked
package dev.culvert.api.keys;

import org.jspecify.annotations.NullMarked;
