"""A part is serviced at a fixed age, or repaired if it fails before. Either renews it.

Near the best interval a failure is rare, and costs as much as 33 services.
"""

import salabim as sim

HORIZON = 1_000_000


class Part(sim.Component):
    def process(self, interval, down, services, streams):
        life = sim.Normal(5000, 100, randomstream=streams["lives"])
        repair = sim.Normal(100, 10, randomstream=streams["repairs"])
        while True:
            age, repair_time = life.sample(), repair.sample()
            self.hold(min(age, interval))
            down.tally(1)
            if age < interval:
                self.hold(repair_time)
            else:
                services.tally(1)
                self.hold(1)
            down.tally(0)


def maintenance(env, params, streams):
    down, services = sim.Monitor("down", level=True, initial_tally=0), sim.Monitor("services")
    Part(interval=params["interval"], down=down, services=services, streams=streams)
    env.run(HORIZON)
    return {"downtime": down.mean() * HORIZON, "services": services.number_of_entries()}
