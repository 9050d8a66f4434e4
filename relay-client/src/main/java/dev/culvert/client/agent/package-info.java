/** Stands between dc-agent and a provider's script, and gives each VM its tunnel. */
@NullMarked
package dev.culvert.client.agent;

import org.jspecify.annotations.NullMarked;
