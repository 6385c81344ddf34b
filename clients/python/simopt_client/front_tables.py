"""A front as tables of text."""

from collections.abc import Sequence

from simopt_client.configuration_tables import Table, beside
from simopt_client.formats import format_params
from simopt_client.phrases import plain, signed
from simopt_client.result_fields import FrontPoint, ResultFields

_LONGEST_TITLE, _MOST_TIED = 20, 5


class FrontTables:
    def __init__(self, result: ResultFields) -> None:
        self._result = result
        self._titles = [
            one.expression if len(one.expression) <= _LONGEST_TITLE else f"objective {number}"
            for number, one in enumerate(result.objectives, 1)
        ]

    def aims(self) -> Table:
        return [
            [
                one.direction,
                one.expression if title == one.expression else f"{title}: {one.expression}",
                "" if one.limit is None else f"limit {one.limit:g}",
            ]
            for one, title in zip(self._result.objectives, self._titles, strict=True)
        ]

    def basis(self) -> str:
        counts = [point.objectives[0].replications for point in self._result.front]
        runs = f"{min(counts):,}" + f" to {max(counts):,}" * (max(counts) > min(counts))
        return (
            f"Means of {runs} replications, with {100 * self._result.confidence:g}% intervals. "
            "A step is the change from the row above."
        )

    def front(self) -> tuple[Table, Table]:
        """With the variables, or else with those in a second table."""
        rows = [["point", *(word for title in self._titles for word in (title, "step")), ""]]
        for number, point in enumerate(self._result.front, 1):
            steps = [*map(signed, point.steps)] or [""] * len(self._titles)
            pairs = zip(map(plain, point.objectives), steps, strict=True)
            rows.append([str(number), *(cell for pair in pairs for cell in pair), _remark(point)])
        return beside(rows, [point.params for point in self._result.front])

    def tied(self) -> tuple[Table, Table]:
        """The same for the first few that cannot be told from it."""
        tied = [point for point in self._result.off_front if point.tied][:_MOST_TIED]
        rows = [
            [
                chr(ord("A") + row),
                *map(plain, point.objectives),
                point.verdict.partition(", but ")[2],
            ]
            for row, point in enumerate(tied)
        ]
        if len(tied) == 1:  # Alone, it differs from nothing.
            return [["", *self._titles, ""], [format_params(tied[0].params), *rows[0][1:]]], []
        return (
            beside([["", *self._titles, ""], *rows], [p.params for p in tied]) if tied else ([], [])
        )


def _remark(point: FrontPoint) -> str:
    remarks: Sequence[str] = (
        "the answer" * point.recommended,
        "may be beaten" * point.tied,
        {"undecided": "may miss a requirement", "infeasible": "misses a requirement"}.get(
            point.feasibility, ""
        ),
    )
    return "; ".join(filter(None, remarks))
