"""`auto` on a study with an order."""

import math
from itertools import pairwise

import numpy as np
import pytest

from simopt_server.api.host import Host
from simopt_server.solvers.auto.orders import moved
from tests.support import drive, drive_in_batches, noise, study

STOPS = 10
SHORTEST = 2 * STOPS * math.sin(math.pi / STOPS)


def ordering(budget, **changes):
    variables = {"order": {"type": "permutation", "values": [3, 7, 0, 5, 9, 1, 8, 2, 6, 4]}}
    return study(variables=variables, solver={}, stop={"replications": budget}, **changes)


def length(order):
    """Of a round through points on a circle."""
    legs = pairwise([*order, order[0]])
    return sum(2 * abs(math.sin(math.pi * (a - b) / STOPS)) for a, b in legs)


def route(params, seed):
    return {"cost": length(params["order"]) + 0.2 * noise(params, seed)}


def test_a_move_gives_another_order():
    points = np.tile(np.arange(7.0), (500, 1))
    found = moved(points, np.random.default_rng(0))
    assert (np.sort(found, axis=1) == points).all()
    assert (found != points).any(axis=1).mean() > 0.85


def test_it_finds_the_shortest_round_and_a_restart_changes_nothing(local, tmp_path):
    expected, resumed = drive(unbroken := local.open(ordering(240)), route), []
    for _ in range(2):
        with Host(tmp_path / "a.db") as host:
            resumed += drive(host.client().open(ordering(240)), route, most=120)
    result = unbroken.result()
    assert resumed == expected and "neighbours" in result.method
    assert length(result.params["order"]) == pytest.approx(SHORTEST)


def test_without_noise_it_repeats_no_order_and_keeps_a_constraint(local):
    first = ["position(order, 2) < position(order, 1)"]
    session = local.open(ordering(150, deterministic=True, constraints=first))
    orders = [p["order"] for p, _ in drive(session, lambda p, _: {"cost": length(p["order"])})]
    assert all(order.index(2) < order.index(1) for order in orders)
    assert len(set(map(tuple, orders))) == 148
    assert session.result().mean == pytest.approx(SHORTEST)


def test_a_schedule_keeps_the_model_of_positions(local):
    def waits(params, seed):
        return {"cost": np.cumsum(params["order"]).sum() + noise(params, seed)}

    result = drive_in_batches(local.open(ordering(200)), waits).result()
    assert "neighbours" not in result.method and result.mean < 165 + 4


def test_a_route_is_found_beside_another_variable_and_under_a_requirement(local):
    def delivery(params, seed):
        time = length(params["order"]) / params["speed"] + 0.05 * noise(params, seed)
        return {"time": time, "cost": route(params, seed)["cost"] + 3 * params["speed"]}

    definition = ordering(400, requirements=["time <= 4"])
    definition["variables"]["speed"] = {"type": "float", "low": 0.5, "high": 5}
    result = drive_in_batches(local.open(definition), delivery).result()
    assert "neighbours" in result.method
    found = length(result.params["order"])
    assert found < SHORTEST + 2.1  # At most one wrong turn; a random order has 14.
    assert found / 4 <= result.params["speed"] < 1.2 * found / 4
