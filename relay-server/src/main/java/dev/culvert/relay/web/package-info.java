/** What a relay serves on its {@code webServer} port. */
@NullMarked
package dev.culvert.relay.web;

import org.jspecify.annotations.NullMarked;
