package dev.culvert.proto.web;

import io.netty.handler.codec.http.HttpResponseStatus;

/** Thrown by a handler to answer with an error. The caller reads the message. */
public final class Rejection extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final int status;

  public Rejection(HttpResponseStatus status, String message) {
    super(message, null, false, false);
    this.status = status.code();
  }

  public static Rejection badRequest(String message) {
    return new Rejection(HttpResponseStatus.BAD_REQUEST, message);
  }

  public static Rejection notFound(String message) {
    return new Rejection(HttpResponseStatus.NOT_FOUND, message);
  }

  public HttpResponseStatus status() {
    return HttpResponseStatus.valueOf(status);
  }

  public String reason() {
    return String.valueOf(getMessage());
  }
}
