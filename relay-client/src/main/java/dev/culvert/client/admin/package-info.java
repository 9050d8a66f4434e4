/** Managing a running client: reloading its file, and both sides of frpc's admin API. */
@NullMarked
package dev.culvert.client.admin;

import org.jspecify.annotations.NullMarked;
