"""The default solver."""

from simopt_server.solvers.auto.solver import Auto

__all__ = ["Auto"]
