/** The commands that manage things through the control API. They load none of its libraries. */
@NullMarked
package dev.culvert.cli.manage;

import org.jspecify.annotations.NullMarked;
