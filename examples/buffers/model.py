"""Buffer allocation: stations in series, with a limited number of places in front of each.

Parts arrive in a Poisson stream, and are lost when the first buffer is full. A station that has
finished a part is blocked until there is room at the next one. Arrivals stop at the horizon, and the
line then drains. The throughput is the number of parts admitted over the time of the last departure.
"""

import salabim as sim


class Station:
    def __init__(self, number, places, rate, streams):
        self.machine = sim.Resource(f"machine {number}", monitor=False)
        self.room = sim.Resource(f"room {number}", capacity=places + 1, monitor=False)
        self.service_time = sim.Exponential(rate=rate, randomstream=streams[f"service {number}"])


class Part(sim.Component):
    def process(self, stations, departures):
        # Drawn before the part can be lost, so every allocation sees the same parts.
        durations = [station.service_time.sample() for station in stations]
        if stations[0].room.available_quantity() == 0:
            return
        previous = None
        for station, duration in zip(stations, durations, strict=True):
            self.request(station.room)  # While it waits here, it blocks the previous machine.
            if previous:
                self.release(previous.machine, previous.room)
            self.request(station.machine)
            self.hold(duration)
            previous = station
        departures.append(self.env.now())


def simulate(env, streams, places, arrival_rate, service_rates, horizon):
    stations = [
        Station(number, size, rate, streams)
        for number, (size, rate) in enumerate(zip(places, service_rates, strict=True), start=1)
    ]
    departures = []
    sim.ComponentGenerator(
        Part,
        iat=sim.Exponential(rate=arrival_rate, randomstream=streams["arrivals"]),
        till=horizon,
        stations=stations,
        departures=departures,
    )
    env.run()
    return {"throughput": len(departures) / departures[-1], "parts": len(departures)}


def five_stations(env, params, streams):
    places = [params[f"b{number}"] for number in range(1, 6)]
    return simulate(env, streams, places, 0.5, [1 / 3, 1 / 3, 1 / 3, 1 / 2, 1], horizon=400)


def three_stations(env, params, streams):
    places = [params[f"b{number}"] for number in range(1, 4)]
    return simulate(env, streams, places, 0.4, [0.2, 0.5, 0.4], horizon=200)
