"""A call centre's day of twelve hours, with a number of agents for each hour."""

import salabim as sim

CALLS_AN_HOUR = [15, 30, 50, 60, 45, 30, 35, 50, 45, 30, 20, 10]
MINUTES_A_CALL, ON_TIME_MINUTES = 5, 0.5


class Call(sim.Component):
    def process(self, agents, minutes, waits):
        arrival = self.env.now()
        self.request(agents)
        waits.append(self.env.now() - arrival)
        self.hold(minutes)


class Rota(sim.Component):
    def process(self, agents, staff):
        for count in staff:  # An agent who goes off duty finishes the call first.
            agents.set_capacity(count)
            self.hold(60)


def day(env, params, streams):
    agents, waits = sim.Resource(capacity=0), []
    Rota(agents=agents, staff=params["staff"])
    for hour, rate in enumerate(CALLS_AN_HOUR):
        time = 60 * hour
        while (time := time + streams["calls"].expovariate(rate / 60)) < 60 * (hour + 1):
            minutes = streams["lengths"].expovariate(1 / MINUTES_A_CALL)
            Call(at=time, agents=agents, minutes=minutes, waits=waits)
    env.run()
    return {"calls": len(waits), "on_time": sum(wait <= ON_TIME_MINUTES for wait in waits)}
