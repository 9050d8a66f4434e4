package dev.culvert.proto.control;

import java.io.IOException;

/** The control API's refusal. Its message is the problem's {@code detail}. */
public final class ApiException extends IOException {
  private static final long serialVersionUID = 1;

  private final int status;
  private final String code;

  public ApiException(int status, String code, String detail) {
    super(detail);
    this.status = status;
    this.code = code;
  }

  public int status() {
    return status;
  }

  /** The problem's stable code, or empty if the answer was no problem document. */
  public String code() {
    return code;
  }

  /** Whether the same call might succeed later. */
  public boolean isPassing() {
    return status == 429 || status >= 500;
  }
}
