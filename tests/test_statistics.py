"""Goals that are no plain mean, through whole sessions."""

import json
import math
import random

import numpy as np
import openpyxl
import pytest

from benchmarks.risks import GOALS, RiskProblem
from simopt_server.api.host import Host
from simopt_server.evidence.intervals import estimate
from simopt_server.evidence.summaries import Summary
from simopt_server.files.exports import export_session
from simopt_server.study.reader import read_study
from tests.support import bowl, drive, floats, integers, is_at_least, results_of, simopt, study

FIVE = {"k": integers(0, 4)}
WAITS = RiskProblem("quantile").model


def interval_of(text, **outputs):
    count = len(next(iter(outputs.values())))
    summary = Summary(read_study(study(minimize=text)).goals.formula, outputs, count)
    return summary.interval(estimate(summary.values, 0.95), 0.95)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("median(a)", 10.5),
        ("cvar(a, 0.9)", 19.5),
        ("cvar(a, 0.875)", (20 + 19 + 18 / 2) / 2.5),
        ("-cvar(-a, 0.8)", 2.5),
        ("std(a)", math.sqrt(35)),
        ("mean(a * a) / mean(a)", 41 / 3),
    ],
)
def test_an_estimate_is_the_statistic_of_the_sample(text, value):
    assert interval_of(text, a=np.arange(20.0, 0, -1)).mean == pytest.approx(value)


def test_the_interval_of_a_median_is_the_one_in_the_tables():
    found = interval_of("median(a)", a=np.arange(1.0, 101))
    assert (found.low, found.high) == (40, 61)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("quantile(a, 0.95)", math.log(20)),
        ("quantile(floor(2 * a), 0.9)", 4),
        ("quantile(a, 0.9) - median(a) + mean(b)", math.log(5) + 2),
        ("cvar(a, 0.8)", 1 + math.log(5)),
        ("mean(b) + 2 * std(b)", 2 + 2 * math.sqrt(2)),
        ("mean(a) / mean(b)", 0.5),
        ("100 * max(mean(a) - 0.95, 0)", 5),
        ("mean(a * (a > 1)) / probability(a > 1)", 2),
    ],
)
def test_intervals_cover_on_exponential_outputs(text, truth):
    samples = np.random.default_rng(1).exponential(size=(300, 2, 150))
    found = [interval_of(text, a=a, b=a + other) for a, other in samples]
    assert is_at_least([one.low <= truth <= one.high for one in found], 0.95)
    assert np.median([one.width for one in found]) < 1.5 * max(truth, 20 * ("max" in text))


@pytest.mark.parametrize(
    "text", ["quantile(a, 0.95)", "cvar(a, 0.95)", "1 / mean(a - 10)", "mean(a) - cvar(a, 0.99)"]
)
def test_there_is_no_interval_where_the_sample_cannot_give_one(text):
    assert interval_of(text, a=np.arange(1.0, 21)).width == math.inf


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_the_answer_is_the_statistics_best_and_not_the_means(local, goal):
    problem = RiskProblem(goal, is_skewed=goal in ("ratio", "median"))
    results = results_of(local, problem.model, problem.study(600), 6)
    assert problem.best != problem.best_by_mean
    assert is_at_least([result.params == problem.best for result in results], 0.95)
    truths = [problem.truth(result.params) for result in results]
    pairs = zip(results, truths, strict=True)
    assert is_at_least([r.interval[0] <= truth <= r.interval[1] for r, truth in pairs], 0.95)


@pytest.mark.parametrize(
    ("requirement", "truth"),
    [
        ("quantile(wait, 0.9) <= 15", 13.92),
        ("cvar(wait, 0.9) <= 16", 14.63),
        ("2 >= std(wait)", 1.5),
    ],
)
def test_a_requirement_is_reported_as_it_was_written(local, requirement, truth):
    definition = study(variables=FIVE, minimize="k", requirements=[requirement], solver={})
    (result,) = results_of(local, WAITS, definition | {"stop": {"replications": 700}}, 1)
    assert (result.params, result.feasibility) == ({"k": 2}, "feasible")
    low, high = result.requirements[0].interval
    assert truth - 2 < low < truth < high < truth + 2


def test_a_maximized_quantile_against_a_control(local):
    definition = study(variables=FIVE, solver={}, control={"k": 3}, stop={"replications": 500})
    del definition["minimize"]
    (result,) = results_of(local, WAITS, definition | {"maximize": "quantile(wait, 0.1)"}, 1)
    assert result.params == {"k": 4} and result.interval[0] < 15.36 < result.interval[1]
    low, high = result.control.difference.interval
    assert low < 12.46 - 15.36 < high < 0


@pytest.mark.parametrize("procedure", ["kn", "rinott"])
def test_a_proof_for_means_gives_no_guarantee_for_a_quantile(local, procedure):
    selection = {"procedure": procedure, "indifference": 2}
    definition = study(variables=FIVE, solver={}, selection=selection, stop={"replications": 3000})
    (result,) = results_of(local, WAITS, definition | {"minimize": GOALS["quantile"]}, 1)
    assert result.guarantee is None and result.params == {"k": 2}
    assert any(f"the proof of {procedure} is for means" in text for text in result.warnings)


def test_a_probability_is_a_mean_and_keeps_its_guarantee(local):
    definition = study(variables=FIVE, solver={}, selection={"indifference": 0.1}, stop={})
    definition |= {"minimize": GOALS["probability"], "stop": {"replications": 5000}}
    (result,) = results_of(local, WAITS, definition, 1)
    assert result.guarantee is not None and result.params == {"k": 2}


@pytest.mark.parametrize(
    "goal", [{"minimize": "quantile(cost, 0.99)"}, {"requirements": ["quantile(cost, 0.99) <= 3"]}]
)
def test_too_small_a_budget_is_said_at_the_start(local, goal):
    (warning,) = local.open(study(**goal)).result().warnings
    assert "takes 368 of the answer alone" in warning
    assert not local.open(study(**goal, stop={"replications": 1300})).result().warnings


@pytest.mark.slow
def test_the_command_line_says_it_before_it_runs_and_shows_no_false_interval(tmp_path):
    (tmp_path / "m.py").write_text("import random\nf = lambda p, s: random.Random(s).random()\n")
    definition = study(minimize="quantile(value, 0.99)", simulator={"python": "m.py:f"})
    (tmp_path / "s.json").write_text(json.dumps(definition))
    run = simopt("run", "s.json", cwd=tmp_path)
    assert "is too small for" in run.stderr and "too few for an interval" in run.stdout


def test_a_ratio_waits_for_its_divisor_and_passes_over_one_that_stays_zero(local):
    def model(params, seed):
        sold = float(random.Random(seed).random() < 0.1 * bool(params["k"]))
        return {"cost": 1 + params["k"], "sold": sold}

    definition = study(variables=FIVE, minimize="mean(cost) / mean(sold)", solver={})
    (result,) = results_of(local, model, definition | {"stop": {"replications": 800}}, 1)
    assert result.params == {"k": 1} and result.interval[0] < 20 < result.interval[1]
    assert any("For 1 of the configurations" in text for text in result.warnings)


@pytest.mark.parametrize("solver", ["auto", "random", "nelder-mead"])
def test_a_restart_changes_nothing(local, tmp_path, solver):
    problem = RiskProblem("std", "continuous")
    definition = problem.study(120) | {"name": "test", "seed": 2, "solver": {"name": solver}}
    expected, resumed = drive(unbroken := local.open(definition), problem.model), []
    for _ in range(4):
        with Host(tmp_path / "a.db") as host:
            resumed += drive(session := host.client().open(definition), problem.model, most=37)
            result = session.result()
    assert resumed == expected and result == unbroken.result()


def test_no_table_gives_one_replication_a_value_that_it_does_not_have(local, tmp_path):
    session = local.open(
        study(minimize="std(wait)", variables={"x": floats(0, 1), "y": floats(0, 1)})
    )
    drive(session, RiskProblem("std", "continuous").model)
    assert {one.objective for one in session.observations()} == {None}
    export_session(tmp_path / "a.xlsx", session)
    _, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx")["configurations"].values
    assert sum(row[2] for row in rows) == 40 and {row[3] for row in rows} == {None}
    assert any("no plain mean" in text for text in session.analyze().warnings)


def test_auto_keeps_workers_busy_while_no_batch_is_back_in_full(local):
    session = local.open(study(minimize="std(cost)", solver={}, stop={"replications": 400}))
    jobs = session.ask(400, planned_only=True)
    for job in jobs[: len(jobs) // 2]:
        session.tell(job, bowl(job.params, job.seed))
    assert len(session.ask(30)) == 30


@pytest.mark.parametrize(
    ("sign", "verdict"), [(1, "feasible"), (-1, "undecided"), (0, "undecided")]
)
def test_a_bound_on_a_ratio_is_a_mean_and_needs_a_positive_divisor(local, sign, verdict):
    def model(params, seed):
        calls = random.Random(seed).randint(1, 60)
        on_time = calls * (0.5 + 0.1 * params["k"]) + random.Random(-seed - 9).gauss(0, 1)
        return {"calls": sign * calls, "on_time": sign * on_time}

    requirements = ["100 * mean(on_time) / mean(calls) >= 75"]
    definition = study(variables=FIVE, minimize="k", requirements=requirements, solver={})
    assert read_study(definition).batch == 1
    (result,) = results_of(local, model, definition | {"stop": {"replications": 200}}, 1)
    assert result.feasibility == verdict and requirements[0] in str(result)
    assert any("The divisor in" in text for text in result.warnings) == (sign <= 0)
    if sign > 0:
        assert result.params == {"k": 3} and result.requirements[0].mean == pytest.approx(80, abs=2)
