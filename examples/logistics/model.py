"""Staffing of order picking for one day, with a pool of pickers for small and for bulky parts.

Requests come as a Poisson stream whose rate follows the timetable, and wait until a picker is free.
The shift hours are our own choice. One request here stands for a lot of ten parts, and the
timetable has a fifth of a real centre's volume, so that twenty pickers a shift can cope.
"""

import salabim as sim

SHIFTS = {"early": (6, 14), "early_part": (6, 10), "late": (14, 22), "late_part": (14, 18)}
LOT = 10
# From, until, and the small and bulky parts asked for in a quarter of an hour.
TIMETABLE = (
    (6, 9, 260, 36),
    (9, 12, 260, 74),
    (12, 13, 70, 21),
    (13, 15, 40, 4),
    (15, 17, 140, 14),
    (17, 18.5, 20, 2),
)


class Picker(sim.Component):
    def process(self, pool, until):
        while self.env.now() < until:
            if pool.waiting.value:
                pool.waiting.value -= LOT
                self.hold(LOT * pool.minutes)
            else:
                self.enter(pool.idle)
                self.hold(till=until)
                if self in pool.idle:
                    self.leave(pool.idle)


class Pool(sim.Component):
    def setup(self, column, minutes, stream):
        self.column, self.minutes, self.stream = column, minutes, stream
        self.waiting = sim.Monitor(level=True, initial_tally=0)
        self.idle = sim.Queue(monitor=False)

    def process(self):
        for start, end, *parts in TIMETABLE:
            rate, time = parts[self.column] / 15 / LOT, 60 * start
            while (time := time + self.stream.expovariate(rate)) < 60 * end:
                self.hold(till=time)
                self.waiting.value += LOT
                if self.idle:
                    self.idle.pop().activate()


def day(env, params, streams):
    pools, staff = [], 0
    for column, (kind, minutes) in enumerate((("small", 1), ("bulky", 4))):
        pools.append(Pool(column=column, minutes=minutes, stream=streams[kind]))
        for shift, (start, end) in SHIFTS.items():
            count = params[f"{kind}_{shift}"]
            staff += count * (end - start) / 8
            for _ in range(count):
                Picker(at=60 * start, pool=pools[-1], until=60 * end)
    env.run(24 * 60)
    return {
        "staff": staff,
        "buffer": sum(pool.waiting.maximum() for pool in pools),
        "left": sum(pool.waiting.value for pool in pools),
    }
