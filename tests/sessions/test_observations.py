import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from simopt_adapters import SimulatorError
from simopt_server import optimize
from tests.support import bowl, choice, drive, integers, study


@pytest.mark.parametrize("bad", [math.nan, math.inf, None])
def test_a_value_that_is_not_a_number_is_a_visible_failure(client, bad):
    session = client.open(study())
    jobs = session.ask(3)
    receipts = session.tell_many(zip(jobs, [{"cost": 4}, {"cost": bad}, {"cost": 6}], strict=True))
    assert [receipt.status for receipt in receipts] == ["observed", "failed", "observed"]
    assert [one.objective for one in session.observations()] == [4, 6]
    assert "'cost' is" in session.failures()[0].failure
    assert "1 of 3 replications failed" in session.result().warnings[0]


def test_a_misspelt_output_is_refused_and_nothing_of_its_batch_is_stored(client):
    session = client.open(study())
    first, second = session.ask(2)
    with pytest.raises(ValueError, match=r"reports\[1\].outputs: .*'cost'.*did you mean 'cots'"):
        session.tell_many([(first, {"cost": 1}), (second, {"cots": 1})])
    assert list(session.records()) == []
    assert session.tell(second, {"cost": 1}).status == "observed"


def test_a_failure_is_retried_on_a_new_seed_until_the_cap(client):
    session = client.open(study(start=[{"x": 0, "y": 0}], retries=2))
    seeds = []
    for job in session:
        if job.params == {"x": 0, "y": 0}:
            seeds.append(job.seed)
            session.fail(job, "diverged")
        else:
            session.tell(job, bowl(job.params, job.seed))
    assert len(set(seeds)) == len(seeds) == 3
    assert session.result().replications == 40


def test_a_model_that_always_raises_stops_early_with_its_own_error_and_can_be_mended(tmp_path):
    calls = []

    def broken(params, seed):
        calls.append(seed)
        return params["z"]

    definition, db = study(stop={"replications": 1000}), tmp_path / "a.db"
    with pytest.raises(SimulatorError, match=r"KeyError: 'z' \(test_observations.py, line"):
        optimize(broken, definition, db=db)
    assert len(calls) <= 20
    assert optimize(bowl, definition, db=db).stop_reason == "replications"


@pytest.mark.parametrize("solver", ["auto", "select", "grid", "kriging"])
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_small_space_in_which_everything_failed_is_tried_again(solver, deterministic, tmp_path):
    definition = study(variables={"x": integers(0, 2)}, deterministic=deterministic)
    definition |= {"solver": {"name": solver}, "stop": {"replications": 200}}
    with pytest.raises(SimulatorError, match="ZeroDivisionError"):
        optimize(lambda params, seed: 1 / 0, definition, db=tmp_path / "a.db")
    assert optimize(bowl, definition, db=tmp_path / "a.db").params == {"x": 1}


def test_added_observations_cost_no_budget_and_can_win(client):
    session = client.open(study(stop={"replications": 30}))
    session.add([({"x": 1, "y": 1}, {"cost": value}) for value in (-0.1, 0.0, 0.1)])
    far = lambda params, seed: bowl(params, seed)["cost"] + 5 * (params["x"] != 1)  # noqa: E731
    assert len(drive(session, far)) == 30
    assert session.result().params == {"x": 1, "y": 1}
    assert len(session.observations()) == 33


def test_a_wrong_addition_is_refused_whole(client):
    session = client.open(study())
    with pytest.raises(ValueError, match=r"observations\[1\].params.x"):
        session.add([({"x": 1, "y": 1}, 1.0), ({"x": 7, "y": 1}, 1.0)])
    assert session.observations() == []


def test_a_retracted_result_stops_counting_and_both_facts_stay_on_record(client):
    session = client.open(study())
    wrong = session.ask()[0]
    receipt = session.tell(wrong, -1000.0)
    drive(session, most=10)
    assert session.result().params == wrong.params
    session.retract(receipt.observation_id, "wrong units")
    assert session.result().mean > -10
    record = next(session.records())
    assert (record.outputs, record.retraction) == ({"cost": -1000}, "wrong units")
    drive(session)
    assert len(session.observations()) == 39
    assert any("started again" in warning for warning in session.result().warnings)


def test_a_retraction_after_the_end_corrects_the_answer(client):
    session = client.open(study(stop={"replications": 100}))
    drive(session)
    before, last = session.result(), session.observations()[-1]
    session.retract(last)
    after = session.result()
    assert after.state == "finished" and after.sample_size == before.sample_size - 1
    total = before.mean * before.sample_size - last.objective
    assert after.mean == pytest.approx(total / after.sample_size)


def test_choices_that_python_holds_equal_stay_distinct_across_a_restart(tmp_path):
    definition = study(variables={"c": choice(1, True, "1", 1.5)}, solver={"name": "select"})
    worth = {"1": 3.0, "True": 1.0, "'1'": 2.0, "1.5": 4.0}
    for budget in (40, 80):
        definition["stop"] = {"replications": budget}
        result = optimize(lambda p, _: worth[repr(p["c"])], definition, db=tmp_path / "a.db")
        assert result.params["c"] is True
        assert [repr(rival.params["c"]) for rival in result.runners_up] == ["'1'", "1", "1.5"]


def test_the_event_stream_has_the_past_and_the_live_in_order(client):
    session = client.open(study())
    drive(session, most=5)
    with ThreadPoolExecutor(1) as watcher:
        watching = watcher.submit(list, session.events())
        drive(session)
        events = watching.result(30)
    assert [event.position for event in events] == list(range(1, len(events) + 1))
    assert (events[0].kind, events[-1].kind) == ("created", "finished")
    assert [e.observation for e in events if e.observation] == session.observations()
    assert list(session.events(after=events[-2].position)) == events[-1:]
