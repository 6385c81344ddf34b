"""Requests for the table of a session's configurations."""

import math
from weakref import WeakKeyDictionary

from simopt_client.v1 import overview_pb2, service_pb2
from simopt_client.values import write_params
from simopt_server.sessions.configurations import ConfigurationTable, Tally
from simopt_server.sessions.session import Session
from simopt_server.study.study import Study


class Configurations:
    def __init__(self) -> None:
        self._tables: WeakKeyDictionary[Session, ConfigurationTable] = WeakKeyDictionary()

    def page(
        self, session: Session, start: int, size: int, is_sample: bool, most_bytes: int
    ) -> service_pb2.ListConfigurationsResponse:
        table = self._tables.setdefault(session, ConfigurationTable())
        with table.lock:
            ranked, study = table.ranked(session), session.study
            response = service_pb2.ListConfigurationsResponse(total=len(ranked))
            for tally in table.sample(session, size) if is_sample else ranked[start : start + size]:
                row = _row(study, tally)
                if (most_bytes := most_bytes - row.ByteSize()) < 0 and response.configurations:
                    break
                response.configurations.append(row)
        if not is_sample and (end := start + len(response.configurations)) < len(ranked):
            response.next_page_token = str(end)
        return response


def _row(study: Study, tally: Tally) -> overview_pb2.ConfigurationRow:
    goals, (search, selection, confirmation) = study.goals, map(len, tally.runs)
    row = overview_pb2.ConfigurationRow(
        search=search,
        selection=selection,
        confirmation=confirmation,
        failures=tally.failures,
        basis=len(tally.basis),
        outputs={name: mean for name, mean in tally.outputs().items() if math.isfinite(mean)},
    )
    write_params(row.params, study.params(tally.configuration))
    if all(map(math.isfinite, tally.means)):
        pairs = zip(goals.objectives, goals.objective_places, strict=True)
        row.objectives.extend(one.sign * tally.means[place] + 0.0 for one, place in pairs)
        missed = (goals.by_place[p].text for p in goals.requirement_places if tally.means[p] > 0)
        row.misses.extend(dict.fromkeys(missed))
    return row
