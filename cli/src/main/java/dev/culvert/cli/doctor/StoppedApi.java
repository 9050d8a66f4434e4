package dev.culvert.cli.doctor;

import dev.culvert.api.Settings;
import dev.culvert.api.checkup.StartCheck;
import dev.culvert.cli.DataFolder;
import java.io.IOException;
import java.util.Map;

/** Looks for what keeps the control API of a data folder from starting. */
final class StoppedApi {
  private StoppedApi() {}

  static void examine(DataFolder folder, Map<String, String> env, Report report) {
    try {
      report.add(WithLibraries.database(folder, env));
    } catch (NoClassDefFoundError absent) {
      report.add(Step.DATABASE.unchecked("this download has no control API"));
    }
    report.add(
        Step.SERVICE.failed(
            "no control API is running in " + folder.path(),
            (folder.isPackaged()
                    ? "Run 'sudo systemctl start culvert'; if it stops, 'journalctl -u culvert' says why."
                    : "Start 'culvert up', or name its folder with --data-dir or its URL with --api.")
                + " A provider gives doctor its client's arguments."));
  }

  /** Apart, since it does not load in a provider's download. */
  private static final class WithLibraries {
    private WithLibraries() {}

    static Finding database(DataFolder folder, Map<String, String> env) {
      try {
        Map<String, String> variables = Settings.environment(env, folder.settingsFiles());
        return StartCheck.database(variables, folder.path())
            .map(name -> Step.DATABASE.passed(name + " is fit to start on"))
            .orElse(Step.DATABASE.unchecked("there is none yet, and DATABASE_URL names none"));
      } catch (StartCheck.Obstacle e) {
        return Step.DATABASE.failed(String.valueOf(e.getMessage()), e.fix());
      } catch (IOException e) {
        return Step.SETTINGS.failed(
            String.valueOf(e.getMessage()), "Correct that setting, and start the API again.");
      }
    }
  }
}
