/** frps's admin API and its metrics, from one registry of clients and proxies. */
@NullMarked
package dev.culvert.relay.admin;

import org.jspecify.annotations.NullMarked;
