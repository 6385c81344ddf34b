package simopt.client;

import java.util.List;
import java.util.Map;
import simopt.v1.Value;

/** The values of a configuration. A wrong name or type is an IllegalArgumentException. */
public record Params(Map<String, Value> values) {
  /** A Long, Double, String, Boolean, or a List of those. */
  public Object get(String name) {
    Value value = values.get(name);
    if (value == null) {
      throw new IllegalArgumentException("no variable " + name + " among " + values.keySet());
    }
    return plain(value);
  }

  /** False for a variable whose `when` does not hold. */
  public boolean has(String name) {
    return values.containsKey(name);
  }

  /** An array, a permutation or a subset. */
  public List<?> getList(String name) {
    return as(List.class, name);
  }

  private static Object plain(Value value) {
    return switch (value.getKindCase()) {
      case LIST_VALUE -> value.getListValue().getValuesList().stream().map(Params::plain).toList();
      case INT_VALUE -> value.getIntValue();
      case DOUBLE_VALUE -> value.getDoubleValue();
      case BOOL_VALUE -> value.getBoolValue();
      default -> value.getStringValue();
    };
  }

  public long getLong(String name) {
    return as(Long.class, name);
  }

  public int getInt(String name) {
    return Math.toIntExact(getLong(name));
  }

  /** An integer is taken too. */
  public double getDouble(String name) {
    return as(Number.class, name).doubleValue();
  }

  public String getString(String name) {
    return as(String.class, name);
  }

  public boolean getBoolean(String name) {
    return as(Boolean.class, name);
  }

  private <T> T as(Class<T> type, String name) {
    Object value = get(name);
    if (!type.isInstance(value)) {
      throw new IllegalArgumentException(name + " is " + value + ", no " + type.getSimpleName());
    }
    return type.cast(value);
  }
}
