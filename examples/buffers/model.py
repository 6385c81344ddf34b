"""Buffer allocation: stations in series, with a limited number of places in front of each.

Parts arrive in a Poisson stream, and are lost when the first buffer is full. A station that has
finished a part is blocked until there is room at the next one. Arrivals stop at the horizon, and
the line then drains. The throughput is the parts admitted over the time of the last departure.
"""

from collections import deque

import salabim as sim


class Station(sim.Component):
    def setup(self, number, places, previous):
        self.number, self.places, self.previous, self.next = number, places, previous, None
        self.parts = deque()  # The one on the machine, and those that wait for it.
        self.blocked = False
        self.departures = []

    def has_room(self):
        return len(self.parts) <= self.places

    def receive(self, part):
        self.parts.append(part)
        if len(self.parts) == 1 and self.ispassive():
            self.activate()

    def process(self):
        while True:
            while not self.parts:
                self.passivate()
            self.hold(self.parts[0][self.number])
            if self.next:
                if not self.next.has_room():
                    self.blocked = True
                    self.passivate()
                self.next.receive(self.parts[0])
            self.parts.popleft()
            self.departures.append(self.env.now())
            if self.previous and self.previous.blocked:
                self.previous.blocked = False
                self.previous.activate()


class Source(sim.Component):
    def process(self, first, arrival_rate, service_rates, horizon, streams):
        while True:
            self.hold(streams["arrivals"].expovariate(arrival_rate))
            if self.env.now() > horizon:
                return
            # A part is its service times. A lost one draws none, so in every allocation the
            # machines work through the same sequence of times, and common seeds cancel the noise.
            if first.has_room():
                first.receive([streams["service"].expovariate(rate) for rate in service_rates])


def simulate(env, streams, places, arrival_rate, service_rates, horizon):
    line = []
    for number, size in enumerate(places):
        line.append(Station(number=number, places=size, previous=line[-1] if line else None))
        if number:
            line[-2].next = line[-1]
    Source(
        first=line[0],
        arrival_rate=arrival_rate,
        service_rates=service_rates,
        horizon=horizon,
        streams=streams,
    )
    env.run()
    departures = line[-1].departures
    return {"throughput": len(departures) / departures[-1], "parts": len(departures)}


def five_stations(env, params, streams):
    places = [params[f"b{number}"] for number in range(1, 6)]
    return simulate(env, streams, places, 0.5, [1 / 3, 1 / 3, 1 / 3, 1 / 2, 1], horizon=400)


def three_stations(env, params, streams):
    places = [params[f"b{number}"] for number in range(1, 4)]
    return simulate(env, streams, places, 0.4, [0.2, 0.5, 0.4], horizon=200)
