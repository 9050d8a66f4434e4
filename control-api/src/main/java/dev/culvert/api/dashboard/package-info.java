/**
 * The pages at the API's root. They read and change everything through the API's own routes, and
 * are built as trees of elements, in which a string can only be text.
 */
@NullMarked
package dev.culvert.api.dashboard;

import org.jspecify.annotations.NullMarked;
