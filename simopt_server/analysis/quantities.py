"""What a model or a chart can show: an objective, a requirement's excess, or any output."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from simopt_server.evidence.series import Run
from simopt_server.study.goals import Score
from simopt_server.study.study import Study


@dataclass(frozen=True)
class Quantity:
    text: str
    place: int | None
    """In a score; None for an output."""
    sign: float = 1.0

    def scored(self, runs: Sequence[Run], width: int) -> Sequence[Run]:
        """With this in the place of the loss."""
        if self.place == 0:
            return runs
        pairs = ((run, self.of(run)) for run in runs)
        rest = (0.0,) * (width - 1)
        return [replace(run, score=Score(value, rest)) for run, value in pairs if value is not None]

    def of(self, run: Run) -> float | None:
        """With its sign turned if it is maximized."""
        if run.score is None:
            return None
        if self.place is None:
            return (run.outputs or {}).get(self.text)
        return (run.score.loss, *run.score.excesses)[self.place]


def quantities(study: Study, outputs: Iterable[str] = ()) -> dict[str, Quantity]:
    """The objectives, and then those outputs that are none of them."""
    goals = study.goals
    pairs = zip(goals.objectives, goals.objective_places, strict=True)
    found = {one.text: Quantity(one.text, place, one.sign) for one, place in pairs}
    return found | {name: Quantity(name, None) for name in sorted(outputs) if name not in found}
