"""Stands in for your own program, in any language: a queue with servers of a given speed."""

import argparse
import heapq
import json
import random

parser = argparse.ArgumentParser()
parser.add_argument("--servers", type=int)
parser.add_argument("--speed", type=float)
parser.add_argument("--seed", type=int)
arguments = parser.parse_args()

rng = random.Random(arguments.seed)
free, now, spent = [0.0] * arguments.servers, 0.0, 0.0
for _ in range(500):
    now += rng.expovariate(2)
    done = max(now, free[0]) + rng.expovariate(1) / arguments.speed
    heapq.heapreplace(free, done)
    spent += done - now
print(json.dumps({"flow_time": spent / 500}))
