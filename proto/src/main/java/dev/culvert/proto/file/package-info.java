/** Files that hold secrets or state. */
@NullMarked
package dev.culvert.proto.file;

import org.jspecify.annotations.NullMarked;
