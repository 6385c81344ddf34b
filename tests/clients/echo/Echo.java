// Tells what it got: see test_languages.py.
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Map;
import simopt.client.Client;
import simopt.client.Options;

public class Echo {
  static int calls;

  static double code(Object value) {
    if (value instanceof String text) {
      double sum = 0;
      for (byte one : text.getBytes(StandardCharsets.UTF_8)) sum += one & 255;
      return sum;
    }
    return value instanceof Boolean flag ? (flag ? -2 : -1) : (Long) value;
  }

  public static void main(String[] arguments) throws Exception {
    var options = new Options();
    options.worker = "java";
    try (var client = new Client(arguments[0], options)) {
      client.open(Path.of(arguments[1])).work((params, seed) -> {
        Thread.sleep(++calls == 2 ? 3000 : 100);
        if (calls == 1) throw new IllegalStateException("gr\u00f6\u00dfer");
        double list = 0, place = 1;
        for (Object one : params.getList("some")) {
          list += place * (Long) one;
          place *= 10;
        }
        return Map.of(
            "got_list", list,
            "got_extra", params.has("extra") ? params.getDouble("extra") : -1,
            "got_whole", (double) params.getLong("whole"),
            "got_real", params.getDouble("real"),
            "got_mixed", code(params.get("mixed")),
            "got_seed", (double) seed);
      });
    }
  }
}
