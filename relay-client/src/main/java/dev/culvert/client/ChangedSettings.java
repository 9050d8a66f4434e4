package dev.culvert.client;

import dev.culvert.proto.config.ClientConfig;
import dev.culvert.proto.config.Secret;
import java.lang.reflect.RecordComponent;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Names the settings that differ between two files, apart from those that a reload applies. */
final class ChangedSettings {
  private ChangedSettings() {}

  static List<String> between(ClientConfig before, ClientConfig after) {
    List<String> keys = new ArrayList<>();
    compare("", before, after, keys);
    keys.removeAll(List.of("proxies", "auth.token"));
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
