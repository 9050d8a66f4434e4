package dev.culvert.testing;

import java.io.File;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.junit.jupiter.api.Assumptions;

/** Finds the outside programs that some tests need, and says so loudly when one is absent. */
public final class Tools {
  /** Surefire sends {@code System.err} to a file, but passes the real one on to the console. */
  private static final PrintStream CONSOLE =
      new PrintStream(new FileOutputStream(FileDescriptor.err), true);

  private static final Set<String> ANNOUNCED = ConcurrentHashMap.newKeySet();

  private Tools() {}

  /** Returns the program from PATH or the sbin folders, or skips the calling test. */
  public static Path require(String name) {
    return find(name).orElseGet(() -> skip(name + " is not on PATH"));
  }

  /** Skips the calling test, with a line on the build's console that names it and the reason. */
  public static <T> T skip(String reason) {
    String line = "*** SKIPPED " + callingTest() + ": " + reason;
    if (ANNOUNCED.add(line)) {
      CONSOLE.println(line);
    }
    return Assumptions.abort(reason);
  }

  private static Optional<Path> find(String name) {
    String path = System.getenv().getOrDefault("PATH", "");
    return Stream.concat(
            Stream.of(path.split(File.pathSeparator)),
            Stream.of("/usr/local/sbin", "/usr/sbin", "/sbin"))
        .filter(folder -> !folder.isEmpty())
        .map(folder -> Path.of(folder, name).toAbsolutePath())
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }

  /** The outermost frame of ours is the method that JUnit called. */
  private static String callingTest() {
    return StackWalker.getInstance()
        .walk(
            frames ->
                frames
                    .filter(frame -> frame.getClassName().startsWith("dev.culvert."))
                    .reduce((inner, outer) -> outer))
        .map(frame -> frame.getClassName().replaceAll(".*\\.", "") + "." + frame.getMethodName())
        .orElseThrow();
  }
}
