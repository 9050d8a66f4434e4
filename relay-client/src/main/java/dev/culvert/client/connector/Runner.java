package dev.culvert.client.connector;

import java.io.IOException;
import java.util.List;

/** A way to keep one connector running after the command that started it has ended. */
public interface Runner {
  enum State {
    STOPPED,
    /** Its program has ended, and will be started again. */
    RESTARTING,
    CONNECTING,
    READY
  }

  /** Fails unless the programs that {@link #start} needs are here. */
  void check() throws IOException;

  /** Starts the connector with the saved credentials. */
  void start() throws IOException, InterruptedException;

  /** Does nothing if it is stopped. */
  void stop() throws IOException, InterruptedException;

  State state() throws IOException, InterruptedException;

  /** The end of its log, with no secret in it. */
  List<String> lastLines() throws IOException, InterruptedException;
}
