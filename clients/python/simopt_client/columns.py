"""The names of the columns when records are laid out flat."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from simopt_client.records import Observation
from simopt_client.v1 import overview_pb2
from simopt_client.values import read_params

VARIABLE, OUTPUT = "param:", "output:"
BEFORE = ("observation_id", "job_id", "seed")
AFTER = ("objective", "failure", "retraction", "phase", "seconds", "worker", "tell_time")


class Columns:
    """A variable or output keeps its own name, and gets a prefix only where that is taken."""

    def __init__(
        self,
        variables: Iterable[str],
        own: Iterable[str] = (*BEFORE, *AFTER),
        sizes: Mapping[str, int] | None = None,
    ) -> None:
        """A variable in `sizes` is a list, and has a column for each element."""
        self._own, self._sizes = set(own), sizes or {}
        self.parts = [part for name in variables for part in self.parts_of(name)]
        self._taken = self._own | {name.casefold() for name in self.parts}

    def parts_of(self, variable: str) -> list[str]:
        size = self._sizes.get(variable)
        return [variable] if size is None else [f"{variable}[{i}]" for i in range(size)]

    def cells(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """By column. Those of an absent variable are None."""
        values = dict.fromkeys(self.parts)
        for name, value in params.items():
            values.update(
                zip(self.parts_of(name), value if name in self._sizes else [value], strict=True)
            )
        return {self.variable(name): value for name, value in values.items()}

    def variable(self, name: str) -> str:
        return _free(name, self._own, VARIABLE)

    def output(self, name: str) -> str:
        return _free(name, self._taken, OUTPUT)

    def row(self, one: Observation) -> dict[str, Any]:
        after = one.objective, one.failure, one.retraction, one.phase, one.seconds, one.worker
        return {
            **dict(zip(BEFORE, (one.id, one.job_id, one.seed), strict=True)),
            **self.cells(one.params),
            **{self.output(name): value for name, value in one.outputs.items()},
            **dict(zip(AFTER, (*after, one.tell_time), strict=True)),
        }


def configuration_rows(
    messages: Iterable[overview_pb2.ConfigurationRow],
    variables: Sequence[str],
    sizes: Mapping[str, int],
    objectives: Sequence[str],
) -> Iterator[dict[str, Any]]:
    titles = ["objective", *(f"objective {number + 1}" for number in range(1, len(objectives)))]
    own = (*titles, "replications", "failures", "basis", "misses")
    columns = Columns(variables, own, sizes)
    for row in messages:
        counts = row.search + row.selection + row.confirmation, row.failures, row.basis
        means = row.objectives or [None] * len(titles)
        yield {
            **columns.cells(read_params(row.params, variables)),
            **dict(zip(own, (*means, *counts, "; ".join(row.misses)), strict=True)),
            **{columns.output(name): row.outputs[name] for name in sorted(row.outputs)},
        }


def _free(name: str, taken: set[str], prefix: str) -> str:
    key = name.strip().casefold()
    return prefix + name if not key or key in taken or key.startswith((VARIABLE, OUTPUT)) else name
