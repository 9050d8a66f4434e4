package dev.culvert.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.ConsoleAppender;
import ch.qos.logback.core.FileAppender;
import ch.qos.logback.core.OutputStreamAppender;
import ch.qos.logback.core.encoder.LayoutWrappingEncoder;
import ch.qos.logback.core.rolling.RollingFileAppender;
import ch.qos.logback.core.rolling.TimeBasedRollingPolicy;
import dev.culvert.proto.config.LogConfig;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.time.ZoneId;
import org.slf4j.LoggerFactory;

/** Sets Logback up from frp's {@code log} settings: in code, since reading XML slows the start. */
public final class Logging {
  private final LoggerContext context;

  Logging(LoggerContext context) {
    this.context = context;
  }

  /** What holds until settings are read. It keeps standard output for a command's own answer. */
  static void warningsOnly() {
    ConsoleAppender<ILoggingEvent> stderr = new ConsoleAppender<>();
    stderr.setTarget("System.err");
    ofProcess().install(stderr, Level.WARN, false);
  }

  public static void start(LogConfig config) {
    ofProcess().apply(config);
  }

  static void setLevel(LogConfig config) {
    ofProcess().setLevel(Level.toLevel(config.level().name()));
  }

  private void setLevel(Level level) {
    // Libraries give only their warnings: their debug lines can hold what passes through them.
    context
        .getLogger(Logger.ROOT_LOGGER_NAME)
        .setLevel(level.isGreaterOrEqual(Level.WARN) ? level : Level.WARN);
    context.getLogger("dev.culvert").setLevel(level);
    // SSHD warns of each thing that a stranger gets wrong, with no bound.
    context.getLogger("org.apache.sshd").setLevel(Level.OFF);
    context.getLogger("dev.culvert.relay.ssh").setLevel(Level.OFF);
  }

  void apply(LogConfig config) {
    Level level = Level.toLevel(config.level().name());
    if (config.to().equals("console")) {
      install(new ConsoleAppender<>(), level, !config.disablePrintColor() && isTerminal());
    } else {
      install(toFile(new File(config.to()), config.maxDays()), level, false);
    }
  }

  private static Logging ofProcess() {
    return new Logging((LoggerContext) LoggerFactory.getILoggerFactory());
  }

  @SuppressWarnings("SystemConsoleNull")
  private static boolean isTerminal() {
    // Or Java 22 to 24 make up a console where there is no terminal.
    System.setProperty("jdk.console", "java.base");
    return System.console() != null;
  }

  private void install(
      OutputStreamAppender<ILoggingEvent> appender, Level level, boolean coloured) {
    LayoutWrappingEncoder<ILoggingEvent> encoder = new LayoutWrappingEncoder<>();
    encoder.setLayout(new LogLine(ZoneId.systemDefault(), coloured));
    encoder.setCharset(UTF_8);
    appender.setContext(context);
    appender.setName("log");
    appender.setEncoder(encoder);
    appender.start();
    if (!appender.isStarted()) {
      throw new Failure("cannot start the log that log.to names");
    }
    Logger root = context.getLogger(Logger.ROOT_LOGGER_NAME);
    root.detachAndStopAllAppenders();
    root.addAppender(appender);
    setLevel(level);
  }

  private FileAppender<ILoggingEvent> toFile(File file, int maxDays) {
    File folder = file.getParentFile();
    if (folder != null) {
      folder.mkdirs(); // If it fails, so does the next step.
    }
    // Logback would only note this failure in a status list that nobody reads.
    try {
      new FileOutputStream(file, /* append= */ true).close();
    } catch (IOException e) {
      throw new Failure("cannot write the log that log.to names: " + e.getMessage());
    }
    // Rotation renames the file, which /dev/null, /dev/stdout and a pipe must be spared.
    if (file.isFile() && !file.getPath().matches("/(dev/(std...|fd/.*)|proc/.*)")) {
      return rotatedDaily(file, maxDays);
    }
    FileAppender<ILoggingEvent> appender = new FileAppender<>();
    appender.setFile(file.getPath());
    return appender;
  }

  /** {@code frps.log} becomes {@code frps.2026-01-02.log}. */
  private FileAppender<ILoggingEvent> rotatedDaily(File file, int maxDays) {
    String path = file.getPath();
    if (path.contains("%")) {
      throw new Failure("log.to cannot hold a % sign: " + path);
    }
    int dot = file.getName().lastIndexOf('.');
    String extension = dot > 0 ? file.getName().substring(dot) : "";
    String stem = path.substring(0, path.length() - extension.length());

    RollingFileAppender<ILoggingEvent> appender = new RollingFileAppender<>();
    appender.setFile(path);
    TimeBasedRollingPolicy<ILoggingEvent> policy = new TimeBasedRollingPolicy<>();
    policy.setContext(context);
    policy.setParent(appender);
    policy.setFileNamePattern(stem + ".%d{yyyy-MM-dd}" + extension);
    policy.setMaxHistory(Math.max(0, maxDays)); // 0 keeps all
    policy.start();
    appender.setRollingPolicy(policy);
    return appender;
  }
}
