package dev.culvert.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;

/** The TCP sockets of this process, where the system can tell. */
public final class Sockets {
  private Sockets() {}

  public static Set<String> open() throws IOException {
    Set<String> sockets = new HashSet<>();
    Path descriptors = Path.of("/proc/self/fd");
    if (Files.isDirectory(descriptors)) {
      try (DirectoryStream<Path> entries = Files.newDirectoryStream(descriptors)) {
        for (Path entry : entries) {
          try {
            sockets.add(Files.readSymbolicLink(entry).toString());
          } catch (IOException closedMeanwhile) {
            // not open, then
          }
        }
      }
      // The JDK keeps a Unix socket of its own for good.
      for (String unix : Files.readAllLines(Path.of("/proc/self/net/unix"), ISO_8859_1)) {
        sockets.remove("socket:[" + unix.split(" +")[6] + "]");
      }
    }
    sockets.removeIf(target -> !target.startsWith("socket:"));
    return sockets;
  }
}
