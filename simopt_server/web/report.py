"""A session as one HTML file, with the dashboard's views and all that they need."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from itertools import combinations
from string import Template
from typing import Any

from simopt_client import Client, InvalidRequest, Session
from simopt_client.v1 import service_pb2 as pb
from simopt_client.values import message_data
from simopt_server.web.pages import VIEWS, chart_library, static

_FOR_THE_FIRST, _FOR_THE_OTHERS = (100, 10), (30, 4)
"""Surfaces are computed in advance, for so many of the most important variables and their pairs."""
_MOST_QUANTITIES, _MOST_CONFIGURATIONS = 8, 5000
_MOST_SEEDS = 500


def report_html(client: Client, name: str) -> str:
    overview = client.call("GetOverview", pb.GetOverviewRequest(session=name)).overview
    opened = client.call("GetSession", pb.GetSessionRequest(session=name, include_study=True))
    data = {
        "overview": message_data(overview),
        "study": message_data(opened.session.study),
        "surfaces": _surfaces(client, name),
        "configurations": _configurations(client, name),
        "seeds": _seeds(client.session(name)),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return Template(static("report.html")).substitute(
        style=static("style.css"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        library=chart_library().replace("</script", "<\\/script"),
        script=static(*VIEWS, "report.js"),
    )


def _surfaces(client: Client, name: str) -> list[dict[str, Any]]:
    try:
        first = client.call("GetSurface", pb.GetSurfaceRequest(session=name)).surface
    except InvalidRequest:  # There are too few results for a model.
        return []
    surfaces: list[dict[str, Any]] = []
    for quantity in first.quantities[:_MOST_QUANTITIES]:
        request = pb.GetSurfaceRequest(session=name, quantity=quantity)
        with suppress(InvalidRequest):  # Too few replications gave this output.
            found = client.call("GetSurface", request).surface
            shares = [found.importance, *(one.importance for one in found.requirements)]
            names = sorted(found.importance, key=lambda v: (-sum(some[v] for some in shares), v))
            singles, paired = _FOR_THE_OTHERS if surfaces else _FOR_THE_FIRST
            for variables in (*combinations(names[:paired], 2), *zip(names[:singles])):
                request.slices.add(variables=variables)
            surfaces.append(message_data(client.call("GetSurface", request).surface))
    return surfaces


def _configurations(client: Client, name: str) -> dict[str, Any]:
    request = pb.ListConfigurationsRequest(session=name, page_size=1000)
    whole = page = client.call("ListConfigurations", request)
    if page.total > _MOST_CONFIGURATIONS:
        request.sample = True
        whole = page = client.call("ListConfigurations", request)
    while page.next_page_token:
        request.page_token = page.next_page_token
        page = client.call("ListConfigurations", request)
        whole.configurations.extend(page.configurations)
    return message_data(whole)


def _seeds(session: Session) -> list[dict[str, Any]]:
    phases: dict[str, dict[int, None]] = {}
    for record in session.records():
        if record.job_id and record.seed:
            phases.setdefault(record.phase, {})[record.seed] = None
    return [
        {"phase": phase, "count": len(seeds), "first": list(seeds)[:_MOST_SEEDS]}
        for phase, seeds in phases.items()
    ]
