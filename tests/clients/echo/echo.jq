# Tells what it got: see test_languages.py.
def bytes: @uri | [scan("%..|.")] | map(
  if length == 1 then explode[0] else .[1:] | explode | map(if . > 57 then . - 55 else . - 48 end) | 16 * .[0] + .[1] end
);
{
  got_whole: (.params.whole.int_value | tonumber),
  got_real: .params.real.double_value,
  got_mixed: (.params.mixed | if has("string_value") then .string_value | bytes | add
    elif has("bool_value") then (if .bool_value then -2 else -1 end) else .int_value | tonumber end),
  got_list: (.params.some.list_value.values | reverse | reduce (.[].int_value | tonumber) as $one (0; 10 * . + $one)),
  got_extra: (.params.extra.int_value // -1 | tonumber),
  got_seed: .seed
}
