package dev.culvert.proto.net;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class BudgetTest {
  private final Budget process = new Budget(1000);
  private final List<String> evicted = new ArrayList<>();

  @Test
  void aProviderPaysForItsOwnExcessWithItsLargest() {
    Budget greedy = process.share(400);
    hold(process.share(400), "bystander", 350);
    hold(greedy, "large", 300);
    hold(greedy, "small", 150);
    assertThat(evicted).containsExactly("large");
  }

  @Test
  void pastTheWholeTheLargestProviderPays() {
    Budget largest = process.share(500);
    hold(largest, "a", 250);
    hold(largest, "b", 200);
    hold(process.share(500), "c", 400);
    hold(process.share(500), "d", 200);
    assertThat(evicted).containsExactly("a");
  }

  @Test
  void growthComesOutOfHalfOfBoth() {
    Budget one = process.share(500);
    assertThat(
            List.of(
                one.take(250),
                one.take(1),
                process.share(500).take(250),
                process.share(500).take(1)))
        .containsExactly(true, false, true, false);
    one.giveBack(250);
    assertThat(process.share(500).take(250)).isTrue();
  }

  private void hold(Budget budget, String name, int bytes) {
    budget.hold(() -> evicted.add(name), bytes);
  }
}
