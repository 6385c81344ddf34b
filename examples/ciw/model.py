"""A clinic in Ciw: patients see a nurse, and four in ten go on to a doctor."""

from statistics import mean

import ciw

WARM_UP, MINUTES = 100, 1100


def clinic(params, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=0.4), None],
        service_distributions=[
            ciw.dists.Exponential(rate=1 / 5),
            ciw.dists.Exponential(rate=1 / 15),
        ],
        routing=[[0.0, 0.4], [0.0, 0.0]],
        number_of_servers=[params["nurses"], params["doctors"]],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(MINUTES)
    visits = [one for one in simulation.get_all_records() if one.arrival_date > WARM_UP]
    return {
        "nurse_wait": mean(one.waiting_time for one in visits if one.node == 1),
        "doctor_wait": mean(one.waiting_time for one in visits if one.node == 2),
    }
