/**
 * From a file's bytes, through its template and its format, to a tree that knows its lines. Nothing
 * here knows what a key means, and so which values are secret: no message quotes any value.
 */
@NullMarked
package dev.culvert.proto.config.source;

import org.jspecify.annotations.NullMarked;
