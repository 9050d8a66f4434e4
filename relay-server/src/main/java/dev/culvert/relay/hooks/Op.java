package dev.culvert.relay.hooks;

import dev.culvert.proto.wire.Message.Login;
import dev.culvert.proto.wire.Message.NewProxy;
import dev.culvert.proto.wire.Message.NewWorkConn;
import dev.culvert.proto.wire.Message.Ping;
import org.jspecify.annotations.Nullable;

/**
 * Something that plugins are asked about.
 *
 * @param name as in {@code ops}
 * @param rewrite reads the message that a plugin puts in place of ours; null if it cannot
 */
public record Op<M>(String name, @Nullable Class<? extends Rewrite<M>> rewrite) {
  public static final Op<Login> LOGIN = new Op<>("Login", OfLogin.class);
  public static final Op<NewProxy> NEW_PROXY = new Op<>("NewProxy", OfProxy.class);
  public static final Op<Ping> PING = new Op<>("Ping", OfPing.class);
  public static final Op<NewWorkConn> NEW_WORK_CONN = new Op<>("NewWorkConn", OfWork.class);
  public static final Op<NewUser> NEW_USER_CONN = new Op<>("NewUserConn", null);

  /** A user who has connected to a proxy. */
  public record NewUser(String proxyName, String proxyType, String remoteAddr) {}

  /** A plugin's answer, as far as it holds a message. */
  public interface Rewrite<M> {
    M content();
  }

  private record OfLogin(Login content) implements Rewrite<Login> {}

  private record OfProxy(NewProxy content) implements Rewrite<NewProxy> {}

  private record OfPing(Ping content) implements Rewrite<Ping> {}

  private record OfWork(NewWorkConn content) implements Rewrite<NewWorkConn> {}
}
