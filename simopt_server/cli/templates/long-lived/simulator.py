"""Stands in for your own program, which starts once and then answers a line with a line."""

import json
import random
import sys

for line in sys.stdin:
    job = json.loads(line)
    rng, stock = random.Random(job["seed"]), job["params"]["stock"]
    demands = [rng.expovariate(1 / 40) for _ in range(100)]
    short = sum(max(demand - stock, 0) for demand in demands) / len(demands)
    print(json.dumps({"short": short}), flush=True)
