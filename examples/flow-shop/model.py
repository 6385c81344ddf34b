"""Ten jobs are cut, welded and painted, in the same order at each station."""

import salabim as sim

MINUTES = {
    "gate": (50, 70, 20),
    "rail": (15, 45, 40),
    "frame": (65, 30, 15),
    "ladder": (25, 60, 55),
    "tank": (80, 85, 45),
    "hinge": (10, 15, 30),
    "stair": (55, 40, 75),
    "rack": (70, 20, 25),
    "door": (30, 25, 65),
    "bench": (45, 55, 10),
}


class Job(sim.Component):
    def process(self, stations, minutes, ends):
        for station, duration in zip(stations, minutes, strict=True):
            self.request(station)
            self.hold(duration)
            self.release(station)
        ends.append(self.env.now())


def shop(env, params, streams):
    stations, ends = [sim.Resource(name) for name in ("cut", "weld", "paint")], []
    for name in params["order"]:
        # Each job has a stream of its own, so a seed gives it the same times in any order.
        minutes = [usual * streams[name].gammavariate(25, 1 / 25) for usual in MINUTES[name]]
        Job(stations=stations, minutes=minutes, ends=ends)
    env.run()
    return {"makespan": max(ends)}
