/** What the control API and its callers must agree on: tokens, grants and reports. */
@NullMarked
package dev.culvert.proto.control;

import org.jspecify.annotations.NullMarked;
