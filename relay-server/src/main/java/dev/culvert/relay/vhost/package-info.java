/** Virtual hosts: http, https and tcpmux proxies, which share a port and are found by name. */
@NullMarked
package dev.culvert.relay.vhost;

import org.jspecify.annotations.NullMarked;
