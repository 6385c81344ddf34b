"""Runs simulators for a session: the worker loop, and an adapter for each kind of simulator."""

from simopt_adapters.errors import SimulatorError
from simopt_adapters.salabim_model import SalabimModel, Streams
from simopt_adapters.worker import work

__all__ = ["SalabimModel", "SimulatorError", "Streams", "work"]
