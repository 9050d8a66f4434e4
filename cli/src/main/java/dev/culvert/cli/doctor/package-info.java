/**
 * {@code culvert doctor}. An exam walks the path, and tells a report of each step. Only {@code
 * StoppedApi} needs the control API's libraries.
 */
@NullMarked
package dev.culvert.cli.doctor;

import org.jspecify.annotations.NullMarked;
