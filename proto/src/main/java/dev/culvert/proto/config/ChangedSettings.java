package dev.culvert.proto.config;

import java.lang.reflect.RecordComponent;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Names the settings that differ between two files, apart from those that a reload applies. */
public final class ChangedSettings {
  private ChangedSettings() {}

  /** {@code applied} holds keys, and the names of whole tables. */
  public static <T extends Record> List<String> between(T before, T after, List<String> applied) {
    List<String> keys = new ArrayList<>();
    compare("", before, after, keys);
    keys.removeIf(key -> applied.stream().anyMatch(name -> (key + ".").startsWith(name + ".")));
    return keys;
  }

  private static void compare(String prefix, Record before, Record after, List<String> keys) {
    for (RecordComponent setting : before.getClass().getRecordComponents()) {
      Object was = value(setting, before);
      Object is = value(setting, after);
      if (was instanceof Record table && is instanceof Record other && !(was instanceof Secret)) {
        compare(prefix + setting.getName() + ".", table, other, keys);
      } else if (!Objects.equals(was, is)) {
        keys.add(prefix + setting.getName());
      }
    }
  }

  private static @Nullable Object value(RecordComponent setting, Record table) {
    try {
      return setting.getAccessor().invoke(table);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException(e);
    }
  }
}
