"""Stands in for your own FMU: a controller holds a tank's level against a random outflow."""

import random

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real


class Tank(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.gain, self.seed, self.error, self.effort = 1.0, 1, 0.0, 0.0
        self.level = 0.0
        parameter = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
        self.register_variable(Real("gain", **parameter))
        self.register_variable(Integer("seed", **parameter))
        self.register_variable(Real("error", causality=Fmi2Causality.output))
        self.register_variable(Real("effort", causality=Fmi2Causality.output))

    def exit_initialization_mode(self):
        self.rng = random.Random(self.seed)

    def do_step(self, time, step):
        inflow = -self.gain * self.level
        self.level += inflow * step + self.rng.gauss(0, step**0.5)
        self.error, self.effort = self.level**2, inflow**2
        return True
