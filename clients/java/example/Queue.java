// java -cp CLASSPATH example/Queue.java ADDRESS STUDY

import java.nio.file.Path;
import java.util.Collections;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.SplittableRandom;
import simopt.client.Client;
import simopt.client.Params;

public class Queue {
  static Map<String, Double> simulate(Params params, int seed) {
    var random = new SplittableRandom(seed);
    var free = new PriorityQueue<>(Collections.nCopies(params.getInt("servers"), 0.0));
    double now = 0;
    double spent = 0;
    for (int customer = 0; customer < 500; customer++) {
      now += random.nextExponential() / 2;
      double done = Math.max(now, free.poll()) + random.nextExponential() / params.getDouble("speed");
      free.add(done);
      spent += done - now;
    }
    return Map.of("flow_time", spent / 500);
  }

  public static void main(String[] arguments) throws Exception {
    try (var client = new Client(arguments[0])) {
      var session = client.open(Path.of(arguments[1]));
      session.work(Queue::simulate);
      var result = session.result();
      var best = new Params(result.getParamsMap());
      System.out.printf(
          "%s servers of speed %s cost %s%n",
          best.get("servers"), best.get("speed"), result.getObjective().getMean());
    }
  }
}
