"""A service desk. Customers who find every seat taken go elsewhere."""

import salabim as sim


class Customer(sim.Component):
    def process(self, desk, seats, service_time, lost):
        duration = service_time.sample()  # Drawn for everyone, so the stream stays in step.
        if desk.available_quantity() == 0 and len(desk.requesters()) >= seats:
            lost.tally(1)
            return
        self.request(desk)
        self.hold(duration)


def service_desk(env, params, streams):
    """Runs one replication, in minutes.

    `env` is a new, seeded environment, and `params` has the study's variables. Give each source
    of randomness a stream of its own: all configurations then meet the same customers.
    """
    desk = sim.Resource("desk", capacity=params["clerks"])
    lost = sim.Monitor("lost")
    sim.ComponentGenerator(
        Customer,
        iat=sim.Exponential(2, randomstream=streams["arrivals"]),
        desk=desk,
        seats=params["seats"],
        service_time=sim.Exponential(8, randomstream=streams["service"]),
        lost=lost,
    )
    env.run(60 * params["hours"])
    return {
        "wait": desk.requesters().length_of_stay.mean(),
        "lost_per_hour": lost.number_of_entries() / params["hours"],
        "utilization": desk.occupancy.mean(),
    }
