"""What every registered solver has to do."""

import random
from itertools import pairwise
from statistics import stdev

import pytest

from simopt_server.api.host import Host
from simopt_server.solvers.registry import solver_types
from tests.support import STRUCTURED, bowl, choice, drive, floats, integers, structured_cost, study

pytestmark = pytest.mark.parametrize("solver", solver_types())

GRID = {"x": integers(-3, 3), "y": floats(-1, 2, step=0.5)}


def for_solver(solver, budget, variables=GRID, **changes):
    stop = {"replications": budget}
    return study(solver={"name": solver}, variables=variables, stop=stop, **changes)


def test_every_job_is_within_bounds_on_its_grid_and_meets_the_constraints(solver, local):
    variables = {
        **{name: integers(1, 6) for name in "abc"},
        "rate": floats(0.1, 0.7, step=0.1),
        "rule": choice("fifo", "spt", ordered=not solver_types()[solver].support.choices),
        "horizon": {"type": "fixed", "value": 400},
    }
    constraints = ["a + b + c <= 7", "a * rate <= 1.5"]
    jobs = drive(local.open(for_solver(solver, 80, variables, constraints=constraints)))
    assert 40 < len(jobs) <= 80
    for params, _ in jobs:
        a, b, c, rate, rule, horizon = params.values()
        assert all(type(n) is int and n >= 1 for n in (a, b, c)) and a + b + c <= 7
        assert rate in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7) and a * rate <= 1.5 + 1e-12
        assert rule in ("fifo", "spt") and horizon == 400


def test_a_fixed_sum_holds_exactly(solver, local):
    variables = {name: integers(0, 20) for name in "abcde"}
    session = local.open(for_solver(solver, 50, variables, constraints=["a+b+c+d+e == 20"]))
    assert {sum(params.values()) for params, _ in drive(session)} == {20}


def test_continuous_variables_in_a_thin_region_work_or_are_refused(solver, local):
    variables = {name: floats(0, 1) for name in "abcd"}
    definition = for_solver(solver, 50, variables, constraints=["a + b + c + d == 1", "a <= b"])
    if solver_types()[solver].support.most_points:
        with pytest.raises(ValueError, match="these can"):
            local.open(definition)
        return
    for params, _ in drive(local.open(definition)):
        assert sum(params.values()) == pytest.approx(1) and params["a"] <= params["b"] + 1e-12


@pytest.mark.parametrize("budget", [1, 2, 13, 61])
def test_the_budget_is_never_exceeded_and_there_is_an_answer(solver, budget, local):
    session = local.open(for_solver(solver, budget))
    jobs = drive(session)
    result = session.result()
    assert result.replications == len(jobs) == len(set(map(repr, jobs))) == budget
    assert result.params in [params for params, _ in jobs] and result.stop_reason == "replications"


@pytest.mark.parametrize(("sense", "objective"), [("minimize", "cost"), ("maximize", "-cost")])
@pytest.mark.slow
def test_it_finds_the_optimum_in_either_direction(solver, sense, objective, local):
    session = local.open(for_solver(solver, 250, **{"minimize": None, sense: objective}))
    drive(session)
    params = session.result().params
    assert params["x"] == 1 and abs(params["y"] - 1) <= 0.5


@pytest.mark.slow
def test_it_respects_a_requirement(solver, local):
    definition = for_solver(solver, 300, requirements=["load <= -0.5"])
    if not solver_types()[solver].support.requirements:
        with pytest.raises(ValueError, match="cannot handle requirements; these can"):
            local.open(definition)
        return
    session = local.open(definition)
    drive(session, lambda p, s: {**bowl(p, s), "load": p["x"] + random.Random(s).gauss(0, 0.2)})
    result = session.result()
    assert result.params["x"] == -1 and result.feasible is True


@pytest.mark.slow
def test_it_goes_on_with_pending_jobs_failures_and_results_out_of_order(solver, local):
    session, rng, held, told = local.open(for_solver(solver, 250)), random.Random(0), [], []
    while True:
        try:
            held += session.ask(7 - len(held), timeout=0)
        except TimeoutError:
            assert held
        if not held:
            break
        job = held.pop(rng.randrange(len(held)))
        told.append(repr((job.params, job.seed)))
        if job.params["x"] == -3 or rng.random() < 0.05:
            session.fail(job, "no licence")
        else:
            session.tell(job, bowl(job.params, job.seed))
    result = session.result()
    assert result.replications == len(set(told)) == len(told) <= 250 and result.failures > 0
    assert abs(result.params["x"] - 1) + abs(result.params["y"] - 1) <= 1


@pytest.mark.slow
def test_a_restart_after_every_replication_changes_no_job(solver, local, tmp_path):
    definition = for_solver(solver, 45, start=[{"x": 0, "y": 0}], selection={"share": 0.3})
    unbroken, resumed = local.open(definition), []
    expected = drive(unbroken)
    for _ in expected:
        with Host(tmp_path / "restarted.db") as host:
            session = host.client().open(definition)
            resumed += drive(session, most=1)
            result = session.result()
    assert resumed == expected and resumed[0][0] == {"x": 0, "y": 0}
    assert result == unbroken.result()


def test_without_noise_it_repeats_only_the_winner_and_ends_when_nothing_is_left(solver, local):
    variables = {"x": integers(-2, 3), "y": integers(-1, 3)}
    session = local.open(for_solver(solver, 500, variables, deterministic=True))
    *jobs, again, once_more = drive(session, lambda p, _: (p["x"] - 1) ** 2 + (p["y"] - 1) ** 2)
    result = session.result()
    assert len(jobs) == len({repr(params) for params, _ in jobs}) <= 30
    assert (result.params, result.stop_reason) == ({"x": 1, "y": 1}, "exhausted")
    assert again[0] == once_more[0] == result.params and again[1] != once_more[1]
    assert result.interval == (0, 0) and not result.provisional
    assert not any("deterministic" in warning for warning in result.warnings)


def test_equal_outputs_everywhere_do_no_harm(solver, local):
    session = local.open(for_solver(solver, 60))
    drive(session, lambda params, seed: 5.0)
    assert session.result().mean == 5


@pytest.mark.slow
def test_a_larger_budget_and_wider_bounds_continue_a_finished_session(solver, local):
    narrow = {**GRID, "x": integers(-3, -1)}
    before = drive(local.open(for_solver(solver, 60, narrow)))
    session = local.open(for_solver(solver, 400))
    after = drive(session)
    assert len(set(map(repr, before + after))) == session.result().replications <= 400
    assert session.result().params["x"] == 1


@pytest.mark.parametrize("rule", ["conf", "selection"])
@pytest.mark.slow
def test_it_takes_an_adaptive_replication_rule(solver, rule, local):
    settings = {"rule": rule, "width": 0.8, "indifference": 0.3, "maximum": 6, "every": 3}
    session = local.open(for_solver(solver, 150, replication=settings))
    jobs = drive(session)
    assert len(set(map(repr, jobs))) == len(jobs) <= 150
    assert session.result().state == "finished" and session.result().mean < 3


def test_it_takes_orders_subsets_and_conditions_or_refuses_them_by_name(solver, local):
    variables = STRUCTURED | {"weight": STRUCTURED["weight"] | {"step": 0.5}}
    constraints = ["abs(staff[1:] - staff[:-1]) <= 1", "'north' in sites or order[0] != 'cut'"]
    definition = for_solver(solver, 70, variables, constraints=constraints)
    if solver not in [
        "auto",
        "random",
        "genetic",
        "nsga2",
        "annealing",
        "tabu",
        "hill-climb",
        "select",
        "nested-partitions",
    ]:
        with pytest.raises(ValueError, match=r"cannot handle the permutation 'order'; these can"):
            local.open(definition)
        return
    jobs = drive(local.open(definition), structured_cost)
    assert len(set(map(repr, jobs))) == 70
    for p, _ in jobs:
        assert ("weight" in p) == (p["rule"] == "priority") and type(p["overtime"]) is bool
        assert sorted(p["order"]) == ["cut", "paint", "weld"] and 1 <= len(p["sites"]) <= 2
        assert max(abs(a - b) for a, b in pairwise(p["staff"])) <= 1
        assert "north" in p["sites"] or p["order"][0] != "cut"


def test_it_takes_an_array(solver, local):
    session = local.open(for_solver(solver, 30, {"x": integers(0, 3, size=2)}))
    drive(session, lambda params, seed: sum(params["x"]) + random.Random(seed).random())
    assert len(session.result().params["x"]) == 2


@pytest.mark.slow
def test_narrower_bounds_continue_a_session_and_leave_out_what_is_beyond_them(solver, local):
    drive(local.open(for_solver(solver, 50)))
    session = local.open(for_solver(solver, 130, {**GRID, "x": integers(-3, -1)}))
    assert all(params["x"] <= -1 for params, _ in drive(session))
    result = session.result()
    assert all(one.params["x"] <= -1 for one in (result, *result.runners_up))
    assert len(session.observations()) == result.replications


@pytest.mark.parametrize("goal", ["std(cost)", "cvar(cost, 0.8) / mean(1 + cost ** 2)"])
def test_a_goal_that_is_no_mean_takes_results_in_any_order(solver, goal, local):
    session, seen = local.open(for_solver(solver, 120, minimize=goal)), {}
    while jobs := session.ask(7, timeout=60):
        for job in reversed(jobs):
            session.tell(job, outputs := bowl(job.params, job.seed))
            seen.setdefault(repr(job.params), []).append(outputs["cost"])
    result = session.result()
    assert 60 < result.replications <= 120 and result.sample_size >= 2
    if goal == "std(cost)":
        assert result.mean == pytest.approx(stdev(seen[repr(result.params)][-result.sample_size :]))
