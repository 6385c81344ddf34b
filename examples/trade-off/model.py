"""A walk-in clinic for one day. A nurse sees each patient, and a doctor sees six in ten."""

import salabim as sim


class Patient(sim.Component):
    def process(self, visits, waits):
        waited = 0.0
        for staff, minutes in visits:
            arrival = self.env.now()
            self.request(staff)
            waited += self.env.now() - arrival
            self.hold(minutes)
            self.release()
        waits.append(waited)


def day(env, params, streams):
    nurses, doctors = (sim.Resource(capacity=params[name]) for name in ("nurses", "doctors"))
    time, waits = 0.0, []
    while (time := time + streams["arrivals"].expovariate(1 / 5)) < 6 * 60:
        visits = [(nurses, streams["nurses"].gammavariate(3, 4))]
        if streams["referrals"].random() < 0.6:
            visits.append((doctors, streams["doctors"].gammavariate(2, 10)))
        Patient(at=time, visits=visits, waits=waits)
    env.run()
    return {"wait": sum(waits) / len(waits)}
