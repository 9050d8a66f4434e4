package dev.culvert.api.provider;

import dev.culvert.api.http.Form;
import java.math.BigDecimal;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Bytes a second as frp writes them. Empty is no limit. */
public final class Bandwidth {
  static final Form FORM =
      new Form("a rate of 1KB or more, as in \"500KB\" or \"2MB\", or 0", Bandwidth::canonical);

  private static final Pattern RATE = Pattern.compile("(\\d{1,9}(?:\\.\\d{1,6})?)([KM])B");
  private static final int KB = 1024;

  private Bandwidth() {}

  /** 0 unless {@code text} is a rate. */
  public static long bytesPerSecond(String text) {
    Matcher rate = RATE.matcher(text);
    if (!rate.matches()) {
      return 0;
    }
    long unit = rate.group(2).equals("K") ? KB : KB * KB;
    return new BigDecimal(rate.group(1)).multiply(BigDecimal.valueOf(unit)).longValue();
  }

  private static @Nullable String canonical(String text) {
    if (text.matches("|0([KM]B)?")) {
      return "";
    }
    return bytesPerSecond(text) >= KB ? text : null;
  }
}
