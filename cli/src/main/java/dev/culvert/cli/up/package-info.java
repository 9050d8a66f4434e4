/** The commands that run the control API, alone or beside a relay. Only they load its libraries. */
@NullMarked
package dev.culvert.cli.up;

import org.jspecify.annotations.NullMarked;
