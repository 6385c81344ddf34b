"""The salabim examples, and the fast forms of the benchmarks, against published means."""

import json
import runpy
import shutil

import numpy as np
import pytest

from benchmarks import clinic
from benchmarks.problems import PROBLEMS
from benchmarks.problems.life_cycle import LIFE_CYCLE
from benchmarks.problems.problem import named
from simopt_adapters import SalabimModel
from simopt_adapters.simulators import read_simulator
from simopt_server import optimize
from simopt_server.embedded import check_study
from simopt_server.study.documents import parse_document
from simopt_server.study.reader import read_study
from tests.support import ROOT, drive_in_batches, simopt

pytestmark = pytest.mark.slow

STUDIES = sorted(path for path in ROOT.glob("examples/*/*.toml") if path.stem != "pyproject")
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


def objective(folder, params, runs):
    """The study's own objective, for the model that it names."""
    path = ROOT / "examples" / folder / "study.toml"
    document = parse_document(path.read_bytes(), path.name)
    model, goals = (
        example(folder, document["simulator"]["salabim"].split(":")[1]),
        read_study(document).goals,
    )
    return [
        goals.sign * goals.score(params, model(params, seed), "").loss
        for seed in range(1, runs + 1)
    ]


def test_the_production_line_example_has_the_checked_profit():
    assert_mean(objective("production-line", {"rate1": 0.66, "rate2": 0.54}, 200), -175.9)


@pytest.mark.parametrize(("interval", "published"), [(4666, 3_253_430), (6867, 97_808_075)])
def test_the_maintenance_example_has_the_published_cost(interval, published):
    assert_mean(objective("maintenance", {"interval": interval}, 150), published)


LIFE_CYCLES = [
    ((100_000, 0.5, 0.4, 0.2, 0.8, 0.6, 0.4), 4792),
    ((188_000, 0, 0, 0, 0, 0, 0.4), 4413),
]


@pytest.mark.parametrize(("values", "published"), LIFE_CYCLES)
def test_the_life_cycle_has_the_published_cost(values, published):
    assert LIFE_CYCLE.score(named(*values), range(200)) == pytest.approx(published, rel=0.005)
    names = ["interval", *(f"{kind}{stage}" for kind in ("parts", "train") for stage in (2, 3, 4))]
    assert_mean(
        objective("life-cycle", {**dict(zip(names, values, strict=True)), "trucks": 50}, 40),
        published,
    )


def test_the_logistics_example_leaves_all_work_without_staff_and_none_with_plenty():
    model, shifts = example("logistics", "day"), ("early", "early_part", "late", "late_part")
    names = [f"{kind}_{shift}" for kind in ("small", "bulky") for shift in shifts]
    asked = 12 * 296 + 12 * 334 + 4 * 91 + 8 * 44 + 8 * 154 + 6 * 22
    assert_mean([model(dict.fromkeys(names, 0), seed)["left"] for seed in range(20)], asked)
    full = model(dict.fromkeys(names, 20), 1)
    assert (full["left"], full["staff"]) == (0, 120)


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


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_example_study_is_valid_and_names_its_model(path):
    check_study(path)
    document = parse_document(path.read_bytes(), path.name)
    read_simulator(document, path.parent)
    if reference := document["simulator"].get("salabim") or document["simulator"].get("python"):
        assert reference.split(":")[1] in runpy.run_path(path.parent / "model.py")


def test_sumo_gets_signal_timings_that_beat_its_own_on_unseen_seeds(tmp_path):
    shutil.copytree(ROOT / "examples/sumo", tmp_path, dirs_exist_ok=True)
    result = json.loads(simopt("run", "study.toml", "--json", cwd=tmp_path).stdout)
    assert not result["provisional"] and result["failures"] == 0
    assert result["control"]["difference"]["interval"][0] > 0
    assert sum(
        result["outputs"][name]["mean"] for name in ("time_loss", "depart_delay")
    ) == pytest.approx(result["mean"])


def test_the_simpy_example_agrees_with_the_machine_repair_formula():
    model = runpy.run_path(ROOT / "examples/simpy/model.py")["workshop"]
    weights = np.cumprod([1, *((10 - down) * 4 / 20 / min(down + 1, 2) for down in range(10))])
    working = [model({"machines": 10, "repairers": 2}, seed)["working"] for seed in range(1, 41)]
    assert_mean(working, 10 - np.average(range(11), weights=weights))


def test_the_ciw_example_finds_the_staff_that_erlangs_formula_asks_for():
    """Waits are 2.2 and 0.43 minutes with 3 and 4 nurses, and 16 and 2.7 with 3 and 4 doctors."""
    model = runpy.run_path(ROOT / "examples/ciw/model.py")["clinic"]
    result = optimize(model, ROOT / "examples/ciw/study.toml")
    assert result.params == {"nurses": 4, "doctors": 4} and result.feasible


@pytest.mark.parametrize("template", ["command", "long-lived"])
def test_a_template_passes_its_check(tmp_path, template):
    simopt("init", tmp_path, "--template", template)
    assert (
        "A seed repeats its result, and seeds differ"
        in simopt("check", tmp_path / "study.toml").stdout
    )


def test_the_clinic_gives_the_outputs_of_the_fast_form_that_its_truth_comes_from():
    model, best = example("clinic", "clinic"), clinic.STUDY.params((2, 3, 3, 4, 2, 2))
    for seed, params in enumerate([best, clinic.STUDY.params(clinic.STUDY.control)] * 2):
        assert model(params, seed) == pytest.approx(clinic.fast_clinic(params, seed))


def test_the_clinics_study_ends_on_the_best_that_meets_a_skewed_requirement(local):
    session = drive_in_batches(local.open(clinic.DOCUMENT), clinic.fast_clinic)
    result = session.result()
    assert list(result.params.values()) == [2, 3, 3, 4, 2, 2] and result.control.verdict == "worse"


def test_the_call_centre_example_answers_as_erlangs_formula_says_at_a_steady_rate():
    """With 48 calls an hour and six agents, 76.7% wait for at most half a minute."""
    names = runpy.run_path(ROOT / "examples/call-centre/model.py")
    names["day"].__globals__["CALLS_AN_HOUR"] = [48] * 12
    runs = [SalabimModel(names["day"])({"staff": [6] * 12}, seed) for seed in range(1, 21)]
    assert_mean([run["on_time"] - 0.767 * run["calls"] for run in runs], 0)


def test_the_flow_shop_example_keeps_its_rule_and_beats_the_order_of_arrival():
    result = optimize(example("flow-shop", "shop"), ROOT / "examples/flow-shop/study.toml")
    order = result.params["order"]
    assert order.index("frame") < order.index("door") and result.control.verdict == "worse"
