"""A session as one HTML file, with the dashboard's views and all that they need."""

import json
from datetime import UTC, datetime
from itertools import combinations
from string import Template
from typing import Any

from simopt_client import Client, InvalidRequest, Session
from simopt_client.v1 import service_pb2 as pb
from simopt_client.values import message_data
from simopt_server.web.pages import VIEWS, chart_library, static

_MOST_SINGLES, _MOST_PAIRED = 100, 10
"""Surfaces are computed in advance, for so many of the most important variables."""
_MOST_SEEDS = 500


def report_html(client: Client, name: str) -> str:
    overview = client.call("GetOverview", pb.GetOverviewRequest(session=name)).overview
    opened = client.call("GetSession", pb.GetSessionRequest(session=name, include_study=True))
    data = {
        "overview": message_data(overview),
        "study": message_data(opened.session.study),
        "surface": _surface(client, name),
        "seeds": _seeds(client.session(name)),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return Template(static("report.html")).substitute(
        style=static("style.css"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        library=chart_library().replace("</script", "<\\/script"),
        script=static(*VIEWS, "report.js"),
    )


def _surface(client: Client, name: str) -> dict[str, Any] | None:
    request = pb.GetSurfaceRequest(session=name)
    try:
        shares = client.call("GetSurface", request).surface.importance
    except InvalidRequest:  # There are too few results for a model.
        return None
    names = sorted(shares, key=lambda variable: (-shares[variable], variable))
    for variables in (*combinations(names[:_MOST_PAIRED], 2), *zip(names[:_MOST_SINGLES])):
        request.slices.add(variables=variables)
    return message_data(client.call("GetSurface", request).surface)


def _seeds(session: Session) -> list[dict[str, Any]]:
    phases: dict[str, dict[int, None]] = {}
    for record in session.records():
        if record.job_id and record.seed:
            phases.setdefault(record.phase, {})[record.seed] = None
    return [
        {"phase": phase, "count": len(seeds), "first": list(seeds)[:_MOST_SEEDS]}
        for phase, seeds in phases.items()
    ]
