package dev.culvert.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ReportTest {
  private static final Row SPEED = Row.more("Speed");
  private static final Row LOST = Row.count("Lost");

  private final Results results = new Results();

  @Test
  void summarisesOddAndEvenCounts() {
    assertThat(Summary.of(List.of(7.0))).isEqualTo(new Summary(7, 7, 7, 7));
    assertThat(Summary.of(List.of(90.0, 1.0, 2.0))).isEqualTo(new Summary(2, 1, 90, 93));
    assertThat(Summary.of(List.of(4.0, 90.0, 1.0, 2.0))).isEqualTo(new Summary(3, 1, 90, 97));
  }

  @ParameterizedTest
  @CsvSource({"0,0", "0.02345,0.0235", "2,2.00", "9.996,10.0", "100,100", "13456,'13,500'"})
  void figuresHaveThreeDigits(double value, String expected) {
    assertThat(Report.figure(value)).isEqualTo(expected);
  }

  @Test
  void givesMediansRangesTotalsAndTheRatioToFrp() {
    for (double speed : List.of(2.0, 1.0, 4.0)) {
      results.add("frp", Map.of(SPEED, speed, LOST, 0.0));
      results.add("culvert", Map.of(SPEED, speed + 1, LOST, speed == 1 ? 5.0 : 0.0));
    }

    assertThat(Report.of(List.of(SPEED, LOST), List.of("frp", "culvert"), results).lines())
        .containsExactly(
            "| Median (least to most) | Better | frp | culvert | culvert / frp |",
            "| --- | --- | --- | --- | --- |",
            "| Speed | more | 2.00 (1.00 to 4.00) | 3.00 (2.00 to 5.00) | 1.50 |",
            "| Lost | less | 0 | 5 |  |");
  }

  @Test
  void oneFailureVoidsTheCellAndItsRatio() {
    results.add("frp", Map.of(SPEED, 1.0));
    results.add("culvert", Map.of(SPEED, 9.0));
    results.fail("culvert", List.of(SPEED), "cut short");

    assertThat(Report.of(List.of(SPEED), List.of("frp", "culvert"), results).lines())
        .contains("| Speed | more | 1.00 | **failed** |  |", "**FAILED:** cut short");
  }
}
