package dev.culvert.relay.provider;

import dev.culvert.proto.config.RelayConfig;
import java.util.concurrent.CompletionException;
import java.util.concurrent.RejectedExecutionException;
import org.slf4j.LoggerFactory;

/** A request that the relay turns down. The message is for the log and for the client. */
public final class Refusal extends Exception {
  private static final long serialVersionUID = 1;

  public Refusal(String reason) {
    super(reason, null, false, false);
  }

  /** The refusal behind a failed future. Anything else is our own fault, and is logged as such. */
  public static Refusal behind(Throwable failure) {
    Throwable cause = failure instanceof CompletionException ? failure.getCause() : failure;
    if (cause instanceof Refusal refusal) {
      return refusal;
    } else if (cause instanceof RejectedExecutionException) {
      // An answer from another thread has found its loop gone.
      return new Refusal("the relay is shutting down");
    }
    LoggerFactory.getLogger(Refusal.class).error("a request has failed on a bug", cause);
    return new Refusal("internal error");
  }

  public String reason() {
    return String.valueOf(getMessage());
  }

  /** The reason, or only {@code summary} where {@code detailedErrorsToClient} is off. */
  public String toClient(RelayConfig config, String summary) {
    return config.detailedErrorsToClient() ? reason() : summary;
  }
}
