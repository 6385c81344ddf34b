package simopt.client;

import java.nio.file.Path;
import java.time.Duration;

/** How a client connects. Change what you need before you make the client. */
public final class Options {
  /** The bearer token, or null. */
  public String token = System.getenv("SIMOPT_TOKEN");

  /** The PEM file of the authority behind a tls:// address, or null for the system's. */
  public Path caFile =
      System.getenv("SIMOPT_CA_FILE") == null ? null : Path.of(System.getenv("SIMOPT_CA_FILE"));

  /** Kept with each observation. */
  public String worker = java.lang.management.ManagementFactory.getRuntimeMXBean().getName();

  /** How long a request waits for a server that has never answered. */
  public Duration connectTime = Duration.ofSeconds(5);

  /** How long it waits for one that has gone away. */
  public Duration retryTime = Duration.ofMinutes(10);
}
