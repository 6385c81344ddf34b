"""The error for a simulator that cannot be used at all."""

from simopt_client import SimoptError


class SimulatorError(SimoptError):
    """It cannot be loaded, its outputs do not fit the study, or every replication fails."""
