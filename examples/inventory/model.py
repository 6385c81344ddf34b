"""The (s, S) inventory system of Law and Kelton, Simulation Modeling and Analysis, section 1.5.

At the start of each month, a stock below s is ordered up to S. Demand that cannot be met is
backlogged. Time is in months, and all costs are per month.
"""

import salabim as sim

MONTHS = 120


class Demand(sim.Component):
    def process(self, stock, streams):
        gap = sim.Exponential(0.1, randomstream=streams["demand times"])
        size = sim.Pdf((1, 2, 3, 4), (1, 2, 2, 1), randomstream=streams["demand sizes"])
        while True:
            self.hold(gap.sample())
            stock.value -= size.sample()


class Review(sim.Component):
    def process(self, stock, s, S, orders, streams):
        lead_time = sim.Uniform(0.5, 1, randomstream=streams["lead times"])
        for _ in range(MONTHS):
            delay = lead_time.sample()  # Drawn every month, so all policies see the same delays.
            if stock.value < s and stock.value < S:
                amount = S - stock.value
                orders.append(32 + 3 * amount)
                Delivery(stock=stock, amount=amount, delay=delay)
            self.hold(1)


class Delivery(sim.Component):
    def process(self, stock, amount):
        stock.value += amount


def inventory(env, params, streams):
    stock = sim.Monitor("stock", level=True, initial_tally=60)
    orders = []
    Demand(stock=stock, streams=streams)
    Review(stock=stock, s=params["s"], S=params["S"], orders=orders, streams=streams)
    env.run(MONTHS)
    levels, durations = stock.xduration()
    spells = list(zip(levels, durations, strict=True))
    return {
        "ordering": sum(orders) / MONTHS,
        "holding": sum(max(level, 0) * duration for level, duration in spells) / MONTHS,
        "shortage": sum(5 * max(-level, 0) * duration for level, duration in spells) / MONTHS,
    }
