"""Two machines in series, with ten waiting places each (Müller 2010, section 2.2.1).

A part that finds them full is lost. A finished part earns 100, and speed costs money.
"""

import salabim as sim

DURATION = 100


class Machine(sim.Component):
    def setup(self, rate, deliver):
        self.rate, self.deliver, self.parts = rate, deliver, []

    def receive(self, part):
        if len(self.parts) <= 10:
            self.parts.append(part)
            if self.ispassive():
                self.activate()

    def process(self):
        while True:
            while not self.parts:
                self.passivate()
            work, *rest = self.parts[0]
            self.hold(work / self.rate)
            self.parts.pop(0)
            self.deliver(rest)


class Source(sim.Component):
    def process(self, first, streams):
        while True:
            self.hold(streams["arrivals"].expovariate(0.5))
            first.receive([streams["work"].expovariate(1) for _ in range(2)])


def production_line(env, params, streams):
    sold = []
    second = Machine(rate=params["rate2"], deliver=sold.append)
    Source(first=Machine(rate=params["rate1"], deliver=second.receive), streams=streams)
    env.run(DURATION)
    return {"throughput": len(sold) / DURATION}
