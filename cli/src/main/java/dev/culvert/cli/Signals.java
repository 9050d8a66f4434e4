package dev.culvert.cli;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandleProxies;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;

/**
 * POSIX signals, through {@code sun.misc.Signal}. The JDK keeps that class for want of another way,
 * but javac warns of it with no means to suppress the warning, hence the reflection.
 */
final class Signals {
  enum Outcome {
    HANDLED,
    /** The parent process set it to be ignored, and the JVM will not undo that. */
    IGNORED,
    /** The platform lacks it, as Windows lacks SIGHUP, or the JVM runs with {@code -Xrs}. */
    UNAVAILABLE
  }

  private Signals() {}

  /** Runs {@code action} on a new thread each time that the signal comes. */
  static Outcome handle(String name, Runnable action) {
    try {
      Class<?> signal = Class.forName("sun.misc.Signal");
      Class<?> handler = Class.forName("sun.misc.SignalHandler");
      MethodHandle run =
          MethodHandles.publicLookup()
              .findVirtual(Runnable.class, "run", MethodType.methodType(void.class))
              .bindTo(action);
      Object previous =
          signal
              .getMethod("handle", signal, handler)
              .invoke(
                  null,
                  signal.getConstructor(String.class).newInstance(name),
                  MethodHandleProxies.asInterfaceInstance(
                      handler, MethodHandles.dropArguments(run, 0, signal)));
      return handler.getField("SIG_IGN").get(null).equals(previous)
          ? Outcome.IGNORED
          : Outcome.HANDLED;
    } catch (ReflectiveOperationException e) {
      return Outcome.UNAVAILABLE;
    }
  }
}
