/** JMH benchmarks of the data path, in memory and on one thread. */
@NullMarked
package dev.culvert.bench.micro;

import org.jspecify.annotations.NullMarked;
