"""Machines that share a crew of repairers, in SimPy."""

import random

import simpy

HOURS = 1000


def workshop(params, seed):
    env = simpy.Environment()
    crew = simpy.Resource(env, params["repairers"])
    worked = []

    def machine(rng):
        while True:
            life = rng.expovariate(1 / 20)
            worked.append(min(life, HOURS - env.now))
            yield env.timeout(life)
            with crew.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / 4))

    for number in range(params["machines"]):
        # A stream for each machine, so that all configurations meet the same breakdowns.
        env.process(machine(random.Random(f"{seed}-{number}")))
    env.run(HOURS)
    return {"working": sum(worked) / HOURS}
