package dev.culvert.proto.config.source;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;

/**
 * A file's text, however an editor saved it.
 *
 * @param guessedLines those, from 1, that were not Unicode and were read as Windows-1252
 */
public record TextFile(String text, Set<Integer> guessedLines) {
  static final int MAX_SIZE = 8 << 20;

  /** Throws {@link SourceException}, naming the file, if it cannot be read. */
  public static TextFile read(Path file) {
    String problem;
    try (InputStream in = Files.newInputStream(file)) {
      byte[] bytes = in.readNBytes(MAX_SIZE + 1);
      if (bytes.length <= MAX_SIZE) {
        return decode(bytes);
      }
      problem = "the file is larger than 8 MiB";
    } catch (NoSuchFileException e) {
      problem = "no such file" + (file.isAbsolute() ? "" : " in " + Path.of("").toAbsolutePath());
    } catch (AccessDeniedException e) {
      problem = "permission denied";
    } catch (IOException e) {
      problem = Files.isDirectory(file) ? "this is a folder, not a file" : "cannot be read: " + e;
    }
    throw new SourceException(new Origin(file.toString(), 0), problem);
  }

  /** Drops byte-order marks, also those that joining files leaves, and ends lines with LF. */
  public TextFile {
    text = text.replace("\uFEFF", "").replace("\r\n", "\n").replace('\r', '\n');
  }

  public TextFile(String text) {
    this(text, Set.of());
  }

  private static TextFile decode(byte[] bytes) {
    Charset form = unicodeForm(bytes);
    if (!form.equals(StandardCharsets.UTF_8)) {
      return new TextFile(new String(bytes, form));
    }
    // Line by line, so that one comment from another editor does not garble the UTF-8 around it.
    String[] lines = new String(bytes, StandardCharsets.ISO_8859_1).split("\r\n?|\n", -1);
    Set<Integer> guessed = new HashSet<>();
    for (int i = 0; i < lines.length; i++) {
      byte[] line = lines[i].getBytes(StandardCharsets.ISO_8859_1);
      try {
        lines[i] = form.newDecoder().decode(ByteBuffer.wrap(line)).toString();
      } catch (CharacterCodingException e) {
        lines[i] = new String(line, Charset.forName("windows-1252"));
        guessed.add(i + 1);
      }
    }
    return new TextFile(String.join("\n", lines), guessed);
  }

  /** Without a mark, the zero bytes of the first character, which is ASCII, tell the form. */
  private static Charset unicodeForm(byte[] bytes) {
    if (bytes.length < 2) {
      return StandardCharsets.UTF_8;
    }
    int first = ByteBuffer.wrap(bytes).getChar();
    if (first == 0) {
      return Charset.forName("UTF-32BE");
    }
    if (first == 0xFEFF || bytes[0] == 0) {
      return StandardCharsets.UTF_16BE;
    }
    if (first == 0xFFFE || bytes[1] == 0) {
      boolean wide = bytes.length >= 4 && bytes[2] == 0 && bytes[3] == 0;
      return wide ? Charset.forName("UTF-32LE") : StandardCharsets.UTF_16LE;
    }
    return StandardCharsets.UTF_8;
  }

  @Override
  public String toString() {
    return "TextFile[" + text.length() + " characters]";
  }
}
