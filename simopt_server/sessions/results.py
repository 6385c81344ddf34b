"""The answer of a session as it stands, and how sure it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simopt_server.analysis.comparisons import Comparison, all_pairs, with_best
from simopt_server.evidence.evidence import Evidence
from simopt_server.evidence.ranking import rank
from simopt_server.evidence.samples import ONE_STANDARD_ERROR, Estimate, difference
from simopt_server.evidence.seeds import Phase
from simopt_server.evidence.series import Series
from simopt_server.selection.feasibility import Feasibility, excesses, judge
from simopt_server.sessions.books import Books
from simopt_server.study.variables import Configuration, Value

Params = Mapping[str, Value]

_RUNNERS_UP = 9
_MOST_RIVALS = 200
_MOST_COVERED = 1000


@dataclass(frozen=True)
class Guarantee:
    procedure: str
    probability: float
    indifference: float
    candidates: int
    covers: str
    configurations: Sequence[Params]


@dataclass(frozen=True)
class Rival:
    params: Params
    objective: Estimate
    difference: Estimate
    """Its objective minus the answer's."""
    tied: bool


@dataclass(frozen=True)
class RequirementResult:
    text: str
    estimate: Estimate
    feasibility: Feasibility


@dataclass(frozen=True)
class Result:
    method: str
    warnings: Sequence[str]
    params: Params | None = None
    """None until something has been observed."""
    objective: Estimate | None = None
    provisional: bool = True
    feasibility: Feasibility = "undecided"
    guarantee: Guarantee | None = None
    replications_needed: int = 0
    outputs: Mapping[str, Estimate] = field(default_factory=dict)
    requirements: Sequence[RequirementResult] = ()
    selected: Sequence[Params] = ()
    runners_up: Sequence[Rival] = ()
    pairs: Sequence[Comparison] = ()
    control: Rival | None = None


def result_of(books: Books, compared: bool = True) -> Result:
    """Without `compared`, it leaves out the rivals, which a progress display has no use for."""
    study, evidences = books.study, books.ledger.evidences
    ranked = _ranking(books, compared)
    result = Result(_method(books), [*books.plan.warnings, *_failure_warnings(books)])
    if not ranked:
        return result
    answer, confirmation = ranked[0], evidences["confirmation"]
    confirmed = books.plan.phase == "confirmation" and confirmation[answer].count >= 2
    evidence = confirmation if confirmed else _richest(books, answer)
    series = evidence[answer]
    estimates = excesses(evidence, answer, study.selection.confidence)
    result = replace(
        result,
        params=study.params(answer),
        objective=_estimate(books, series.sample.values).mapped(study.goals.sign),
        provisional=books.state != "finished" or not (confirmed or study.general.deterministic),
        feasibility=judge(estimates),
        requirements=[
            RequirementResult(r.text, excess.mapped(r.sign, r.bound), judge([excess]))
            for r, excess in zip(study.goals.requirements, estimates, strict=True)
        ],
    )
    if not compared:
        return result
    proven = books.planner.procedure.proven
    result = replace(
        _with_rivals(result, books, ranked),
        guarantee=_guarantee(books, answer),
        replications_needed=books.planner.still_needed(books.plan, evidences["selection"]) * proven,
        outputs=_outputs(books, series),
        selected=[study.params(c) for c in ranked[: study.selection.best]],
        control=_control(books, series) if confirmed or study.general.deterministic else None,
    )
    return replace(result, warnings=[*result.warnings, *_answer_warnings(books, result, answer)])


def _ranking(books: Books, whole: bool) -> list[Configuration]:
    """The configurations that have been observed, with the answer first."""
    plan, evidences = books.plan, books.ledger.evidences
    if plan.phase == "confirmation":
        winner = books.planner.winner(plan, evidences["confirmation"])
        ranked = [winner, *plan.ranked] if winner else []
    elif plan.tournament and evidences["selection"].positions:
        ranked = plan.tournament.ranking(evidences["selection"])
    else:
        ranked = [plan.search.leader] if plan.search.leader else []
    ranked = list(dict.fromkeys(ranked))[: max(_MOST_RIVALS, books.study.selection.best)]
    ranked = [c for c in ranked if any(evidence[c].count for evidence in evidences.values())]
    if (whole or not ranked) and not (plan.tournament and evidences["selection"].positions):
        ranked = list(dict.fromkeys([*ranked, *rank(evidences["search"], _RUNNERS_UP + 1)]))
    return ranked


def _richest(books: Books, configuration: Configuration) -> Evidence:
    """Selection's evidence if it is enough for an interval, since the search's flatters."""
    evidences = books.ledger.evidences
    if evidences["selection"][configuration].count >= 2:
        return evidences["selection"]
    return max(evidences.values(), key=lambda evidence: evidence[configuration].count)


def _estimate(books: Books, values: np.ndarray) -> Estimate:
    estimate = Estimate.of(values, books.study.selection.confidence)
    return replace(estimate, half_width=0.0) if books.study.general.deterministic else estimate


def _outputs(books: Books, series: Series) -> dict[str, Estimate]:
    columns: dict[str, list[float]] = {}
    for run in series.observed:
        for name, value in (run.outputs or {}).items():
            columns.setdefault(name, []).append(value)
    with np.errstate(all="ignore"):
        return {name: _estimate(books, np.array(values)) for name, values in columns.items()}


def _rival(books: Books, series: Series, behind: Estimate) -> Rival:
    sign = books.study.goals.sign
    if books.study.general.deterministic:
        behind = replace(behind, half_width=0.0)
    objective = _estimate(books, series.sample.values).mapped(sign)
    params = books.study.params(series.configuration)
    return Rival(params, objective, behind.mapped(sign), behind.low <= 0)


def _with_rivals(result: Result, books: Books, ranked: list[Configuration]) -> Result:
    """Compares on the evidence that the choice was made on. Infeasible ones are no rivals."""
    evidence, confidence = _richest(books, ranked[0]), books.study.selection.confidence
    rivals = [
        evidence[c]
        for c in ranked[1:]
        if evidence[c].count and judge(excesses(evidence, c, ONE_STANDARD_ERROR)) != "infeasible"
    ]
    samples = [evidence[ranked[0]].sample, *(series.sample for series in rivals)]
    tournament = books.plan.tournament
    behind = with_best(
        samples, confidence, len(tournament.candidates) - 1 if tournament else len(rivals)
    )
    listed = [_rival(books, series, gap) for series, gap in zip(rivals, behind, strict=True)]
    pairs = all_pairs(samples[: _RUNNERS_UP + 1], confidence)
    sign, exact = books.study.goals.sign, books.study.general.deterministic
    return replace(
        result,
        runners_up=[r for place, r in enumerate(listed) if place < _RUNNERS_UP or r.tied],
        pairs=[] if exact else [replace(p, difference=p.difference.mapped(sign)) for p in pairs],
    )


def _control(books: Books, answer: Series) -> Rival | None:
    study = books.study
    phase: Phase = "search" if study.general.deterministic else "confirmation"
    series = books.ledger.evidences[phase][study.control] if study.control else None
    if series is None or not series.count:
        return None
    return _rival(
        books, series, difference(series.sample, answer.sample, study.selection.confidence)
    )


def _guarantee(books: Books, answer: Configuration) -> Guarantee | None:
    study, tournament, procedure = books.study, books.plan.tournament, books.planner.procedure
    if not (procedure.proven and tournament and tournament.ended and tournament.standing):
        return None
    count = len(tournament.candidates)
    if count < 2 or tournament.candidates[tournament.standing.survivors[0]] != answer:
        return None
    if count == study.space.size:
        covers = f"all {count:,} configurations"
    elif study.goals.requirements:
        covers = f"the {count:,} finalists that were judged to meet the requirements"
    else:
        covers = f"the {count:,} finalists, not the configurations that were left behind"
    listed = [study.params(candidate) for candidate in tournament.candidates[:_MOST_COVERED]]
    confidence = study.selection.confidence
    return Guarantee(procedure.name, confidence, tournament.indifference, count, covers, listed)


def _method(books: Books) -> str:
    plan, planner, evidences = books.plan, books.planner, books.ledger.evidences
    parts = [f"Searched by {planner.search.describe(plan.search)}"]
    if plan.tournament:
        parts.append(
            f"selected among {len(plan.tournament.candidates):,} with {planner.procedure.name}"
        )
    if runs := max((series.count for series in evidences["confirmation"]), default=0):
        parts.append(f"confirmed the winner on {runs:,} unseen seeds")
    return "; ".join(parts) + "."


def _failure_warnings(books: Books) -> list[str]:
    ledger = books.ledger
    if not ledger.failure_messages:
        return []
    message = ledger.failure_messages.most_common(1)[0][0]
    return [
        f"{ledger.failures:,} of {ledger.told:,} replications failed, for example with: {message}"
    ]


def _answer_warnings(books: Books, result: Result, answer: Configuration) -> list[str]:
    study, stop, estimate = books.study, books.study.stop, result.objective
    series = [evidence[answer] for evidence in books.ledger.evidences.values()]
    scores = [run.score for one in series for run in one.observed]
    warnings = []
    if len(scores) >= 3 and len(set(scores)) == 1 and not study.general.deterministic:
        warnings.append(
            f"The answer's {len(scores)} replications do not vary. Check that the model uses its "
            "seed; if it has no noise, set `deterministic = true`."
        )
    if failures := sum(one.failures for one in series):
        warnings.append(
            f"{failures} of the answer's own replications failed. Its mean covers only the others, "
            "and is biased if failures depend on the outcome."
        )
    if books.state != "finished" or estimate is None:
        return warnings
    if result.provisional:
        warnings.append(
            "The answer is provisional: it was not confirmed on unseen seeds, so its mean is "
            "likely to be optimistic."
        )
    if result.replications_needed:
        warnings.append(
            f"There is no guarantee: the session ended before {books.planner.procedure.name} did. "
            f"It needs about {result.replications_needed:,} more replications."
        )
    missed = ", ".join(repr(r.text) for r in result.requirements if r.feasibility != "feasible")
    if result.feasibility == "infeasible":
        warnings.append(f"None feasible was found. The answer is the nearest; it misses {missed}.")
    elif result.feasibility == "undecided":
        warnings.append(f"It is undecided whether the answer meets {missed}.")
    narrow = estimate.is_narrow(stop.interval_width, stop.relative_width)
    if stop.relative_width and not narrow and estimate.low <= 0 <= estimate.high:
        warnings.append(
            "The mean cannot be told from zero, so `stop.relative_width` cannot be reached. Give "
            "an absolute tolerance as `stop.interval_width`; the width is now "
            f"{2 * estimate.half_width:.3g}."
        )
    return warnings
