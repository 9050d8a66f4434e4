/**
 * Apache SSHD in our terms: keys from files, and channels as connections. What extends SSHD logs
 * under its own name, unthrottled and with the bytes that it carries, so the log of this package is
 * turned off along with SSHD's.
 */
@NullMarked
package dev.culvert.relay.ssh;

import org.jspecify.annotations.NullMarked;
