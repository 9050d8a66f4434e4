/** Proxies of type tcp: a public port whose connections go to one client. */
@NullMarked
package dev.culvert.relay.tcp;

import org.jspecify.annotations.NullMarked;
