"""The Python client of simopt-server. It needs only grpcio and protobuf.

Its names load at their first use, so that a worker's process needs neither.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simopt_client.analysis import Analysis, Effect
    from simopt_client.client import Client
    from simopt_client.errors import (
        AccessDenied,
        InvalidRequest,
        NotFound,
        SimoptError,
        StudyConflict,
        Unavailable,
    )
    from simopt_client.predictions import Forecast, Prediction
    from simopt_client.records import Event, Job, Observation, Outcome, Receipt, Status, Summary
    from simopt_client.results import Estimate, FrontPoint, Guarantee, Requirement, Result, Rival
    from simopt_client.session import Session

__all__ = [
    "AccessDenied",
    "Analysis",
    "Client",
    "Effect",
    "Estimate",
    "Event",
    "Forecast",
    "FrontPoint",
    "Guarantee",
    "InvalidRequest",
    "Job",
    "NotFound",
    "Observation",
    "Outcome",
    "Prediction",
    "Receipt",
    "Requirement",
    "Result",
    "Rival",
    "Session",
    "SimoptError",
    "Status",
    "StudyConflict",
    "Summary",
    "Unavailable",
]

_MODULES = ("errors", "records", "results", "analysis", "predictions", "session", "client")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module in _MODULES if name in __all__ else ():
            if hasattr(found := import_module(f"{__name__}.{module}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *globals()]
