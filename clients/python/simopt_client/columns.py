"""The names of the columns when records are laid out flat."""

from collections.abc import Iterable
from typing import Any

from simopt_client.records import Observation

VARIABLE, OUTPUT = "param:", "output:"
BEFORE = ("observation_id", "job_id", "seed")
AFTER = ("objective", "failure", "retraction", "phase", "seconds", "worker", "tell_time")


class Columns:
    """A variable or output keeps its own name, and gets a prefix only where that is taken."""

    def __init__(self, variables: Iterable[str], own: Iterable[str] = (*BEFORE, *AFTER)) -> None:
        self._own = set(own)
        self._taken = self._own | {name.casefold() for name in variables}

    def variable(self, name: str) -> str:
        return _free(name, self._own, VARIABLE)

    def output(self, name: str) -> str:
        return _free(name, self._taken, OUTPUT)

    def row(self, one: Observation) -> dict[str, Any]:
        after = one.objective, one.failure, one.retraction, one.phase, one.seconds, one.worker
        return {
            **dict(zip(BEFORE, (one.id, one.job_id, one.seed), strict=True)),
            **{self.variable(name): value for name, value in one.params.items()},
            **{self.output(name): value for name, value in one.outputs.items()},
            **dict(zip(AFTER, (*after, one.tell_time), strict=True)),
        }


def _free(name: str, taken: set[str], prefix: str) -> str:
    key = name.strip().casefold()
    return prefix + name if not key or key in taken or key.startswith((VARIABLE, OUTPUT)) else name
