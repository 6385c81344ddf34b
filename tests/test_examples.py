"""The salabim examples, and the fast forms of the benchmarks, against published means."""

import runpy

import numpy as np
import pytest

from benchmarks.problems import PROBLEMS
from benchmarks.problems.problem import named
from simopt_adapters import SalabimModel
from simopt_server.embedded import check_study
from simopt_server.study.documents import parse_document
from tests.support import ROOT

FIVE_STATIONS = [((2, 3, 3, 2, 0), 0.2396), ((2, 4, 4, 0, 0), 0.2319)]
THREE_STATIONS = [((3, 2, 0), 0.1799), ((4, 1, 0), 0.1758)]
INVENTORY = [((24, 62), 118.06), ((20, 40), 125.07), ((60, 100), 144.16)]


def example(folder, name):
    return SalabimModel(runpy.run_path(ROOT / "examples" / folder / "model.py")[name])


def assert_mean(values, published):
    assert np.mean(values) == pytest.approx(
        published, abs=3.5 * np.std(values) / len(values) ** 0.5
    )


@pytest.mark.parametrize(("places", "published"), FIVE_STATIONS + THREE_STATIONS)
def test_the_buffer_example_has_the_published_throughput(places, published):
    model = example("buffers", "five_stations" if len(places) == 5 else "three_stations")
    params = {f"b{number}": size for number, size in enumerate(places, start=1)}
    assert_mean([model(params, seed)["throughput"] for seed in range(1, 251)], published)


@pytest.mark.parametrize(("policy", "published"), INVENTORY)
def test_the_inventory_example_has_the_published_cost(policy, published):
    model, params = example("inventory", "inventory"), dict(zip("sS", policy, strict=True))
    assert_mean([sum(model(params, seed).values()) for seed in range(1, 81)], published)


@pytest.mark.parametrize(
    ("name", "point", "published"),
    [
        *(("buffers", places, -mean) for places, mean in FIVE_STATIONS),
        *(("inventory", *case) for case in INVENTORY),
        ("maintenance", (4630,), 3_235_967),
        ("maintenance", (6867,), 97_808_075),
        ("production-line", (0.66, 0.54), 175.9),
    ],
)
def test_the_benchmark_models_have_the_published_means(name, point, published):
    assert_mean([PROBLEMS[name].model(named(*point), seed) for seed in range(1000)], published)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*/*.toml")), ids=lambda path: path.stem)
def test_each_example_study_is_valid_and_names_its_model(path):
    check_study(path)
    function = parse_document(path.read_bytes(), path.name)["simulator"]["salabim"].split(":")[1]
    assert function in runpy.run_path(path.parent / "model.py")
