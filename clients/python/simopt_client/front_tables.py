"""A front as tables of text. Each but the first begins with its header."""

from collections.abc import Sequence

from simopt_client.formats import format_estimate, format_params, format_value
from simopt_client.result_fields import Estimate, FrontPoint, ResultFields

Table = list[list[str]]

_LONGEST_TITLE, _WIDEST_VALUES, _MOST_TIED = 20, 36, 5


class FrontTables:
    def __init__(self, result: ResultFields) -> None:
        self._result = result
        self._titles = [
            one.expression if len(one.expression) <= _LONGEST_TITLE else f"objective {number}"
            for number, one in enumerate(result.objectives, 1)
        ]
        listed = [point.params for point in result.front]
        names = dict.fromkeys(name for params in listed for name in params)
        self._names = [n for n in names if len({repr(params.get(n)) for params in listed}) > 1]
        self._values = [self._names] + [
            [format_value(params[name]) if name in params else "" for name in self._names]
            for params in listed
        ]
        width = sum(2 + max(map(len, column)) for column in zip(*self._values, strict=True))
        self._fit_beside = width <= _WIDEST_VALUES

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

    def front(self) -> Table:
        rows = [["point", *(word for title in self._titles for word in (title, "step")), ""]]
        for number, point in enumerate(self._result.front, 1):
            steps = [*map(_signed, point.steps)] or [""] * len(self._titles)
            pairs = zip(map(_plain, point.objectives), steps, strict=True)
            rows.append([str(number), *(cell for pair in pairs for cell in pair), _remark(point)])
        if not self._fit_beside:
            return rows
        return [[row[0], *values, *row[1:]] for row, values in zip(rows, self._values, strict=True)]

    def configurations(self) -> Table:
        """Empty if they fit into the front's table."""
        numbers = ["point", *map(str, range(1, len(self._values)))]
        rows = [[number, *values] for number, values in zip(numbers, self._values, strict=True)]
        return [] if self._fit_beside else rows

    def control(self, control: FrontPoint) -> Table:
        cells = zip(self._titles, control.objectives, control.steps, strict=True)
        rows = [[title, _plain(own), _signed(step)] for title, own, step in cells]
        return [["", "the control", "minus the answer"], *rows]

    def tied(self) -> Table:
        tied = [point for point in self._result.off_front if point.tied]
        rows = [self._off_front(point) for point in tied[:_MOST_TIED]]
        if len(tied) > _MOST_TIED:
            rows.append([f"and {len(tied) - _MOST_TIED} more", *[""] * (len(self._titles) + 1)])
        return [["", *self._titles, ""], *rows] if rows else []

    def _off_front(self, point: FrontPoint) -> list[str]:
        doubt = point.verdict.partition(", but ")[2]
        return [format_params(point.params), *map(_plain, point.objectives), doubt]


def _remark(point: FrontPoint) -> str:
    remarks: Sequence[str] = (
        "the answer" * point.recommended,
        "may be beaten" * point.tied,
        {"undecided": "may miss a requirement", "infeasible": "misses a requirement"}.get(
            point.feasibility, ""
        ),
    )
    return "; ".join(filter(None, remarks))


def _plain(estimate: Estimate) -> str:
    low, high = estimate.interval
    return (
        f"{estimate.mean:.6g}" if low == high else format_estimate(estimate.mean, estimate.interval)
    )


def _signed(estimate: Estimate) -> str:
    return "+" * (estimate.mean > 0) + _plain(estimate)
