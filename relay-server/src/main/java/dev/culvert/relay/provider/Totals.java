package dev.culvert.relay.provider;

import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;

/** What a provider has open on this relay, and has used since the relay started. */
public final class Totals {
  public final AtomicInteger links = new AtomicInteger();
  public final AtomicInteger sessions = new AtomicInteger();
  public final AtomicLong bytesIn = new AtomicLong();
  public final AtomicLong bytesOut = new AtomicLong();
  public final AtomicLong connections = new AtomicLong();
  public final AtomicLong errors = new AtomicLong();
  public final AtomicLong refusedLogins = new AtomicLong();
  public final AtomicLong refusedUsers = new AtomicLong();
  public final AtomicLong refusedProxies = new AtomicLong();

  Totals() {}
}
