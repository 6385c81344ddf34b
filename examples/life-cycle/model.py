"""Warranty and service of trucks over 1,500,000 km. The clock counts kilometres.

A power train wears out, and a repair or a scheduled service renews it; other parts fail at random.
The maker pays a share of each repair, by the first warranty stage whose age and distance the truck
is still within: all of it in the first stage, the study's shares in the next three, then nothing.
"""

import math

import salabim as sim

DISTANCE = 1_500_000
TRAIN_STAGES = ((2, 250_000), (3, 350_000), (4, 400_000), (4, 450_000))
PART_STAGES = ((1, 200_000), (2, 300_000), (3, 400_000), (4, 500_000))
SPREAD = math.sqrt(math.log(1 + (35_000 / 150_000) ** 2))


class Assembly(sim.Component):
    def process(self, life, interval, price, stages, shares, yearly, totals):
        service = interval
        while True:
            self.hold(till=min(self.env.now() + life.sample(), service))
            now = self.env.now()
            if now >= DISTANCE:
                return
            if now == service:
                totals["services"] += 1
                service += interval
                continue
            within = (now / yearly < years and now < limit for years, limit in stages)
            share = next((share for share, holds in zip(shares, within, strict=True) if holds), 0)
            totals["failures"] += 1
            totals["maker"] += share * price
            totals["customer"] += (1 - share) * price


def fleet(env, params, streams):
    """The mean of each output for one truck."""
    totals = dict.fromkeys(("services", "failures", "maker", "customer"), 0.0)
    for truck in range(params["trucks"]):
        yearly = streams["use"].lognormvariate(math.log(150_000) - SPREAD**2 / 2, SPREAD)
        train = sim.Weibull(280_000, 1.7, randomstream=streams[f"train {truck}"])
        parts = sim.Exponential(rate=4.2e-6, randomstream=streams[f"parts {truck}"])
        for kind, life, interval, price, stages in (
            ("train", train, params["interval"], 512, TRAIN_STAGES),
            ("parts", parts, math.inf, 250, PART_STAGES),
        ):
            shares = [1, *(params[f"{kind}{stage}"] for stage in (2, 3, 4))]
            Assembly(
                life=life,
                interval=interval,
                price=price,
                stages=stages,
                shares=shares,
                yearly=yearly,
                totals=totals,
            )
    env.run()
    return {name: total / params["trucks"] for name, total in totals.items()}
