package dev.culvert.proto.control;

import java.util.List;

/**
 * The grants of a relay's region that have changed, each one whole.
 *
 * @param cursor what to ask from next time
 * @param full whether these are all the grants, so that any other must go
 * @param host the name by which clients dial the region
 */
public record Changes(String cursor, boolean full, List<Grant> grants, String host) {}
