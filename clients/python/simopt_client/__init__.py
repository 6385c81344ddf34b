"""The Python client of simopt-server. It needs only grpcio and protobuf."""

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
