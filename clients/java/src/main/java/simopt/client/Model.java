package simopt.client;

import java.util.Map;

/** Runs one replication. */
@FunctionalInterface
public interface Model {
  /** All of its randomness should follow from the seed. Returns the outputs by name. */
  Map<String, Double> run(Params params, int seed) throws Exception;
}
