/**
 * A relay's dealings with the control API. They run on threads of their own, so the data path never
 * waits for them.
 */
@NullMarked
package dev.culvert.relay.control;

import org.jspecify.annotations.NullMarked;
