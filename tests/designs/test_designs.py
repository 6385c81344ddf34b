from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from simopt_server import optimize
from simopt_server.designs.factorial import central_composite, fractional_factorial
from simopt_server.designs.plans import coded_design, optimal_design
from simopt_server.designs.space_filling import orthogonal_latin_hypercube, space_filling
from simopt_server.study.reader import read_study
from simopt_server.surrogates.regression import polynomial_terms
from tests.support import floats, noise, study


def space(size, *constraints):
    variables = {f"x{i}": floats(-1, 1) for i in range(size)}
    return read_study(study(variables=variables, constraints=list(constraints))).space


@pytest.mark.parametrize(
    ("factors", "resolution", "runs"),
    [
        (3, 3, 4),
        (7, 3, 8),
        (15, 3, 16),
        (4, 4, 8),
        (8, 4, 16),
        (5, 5, 16),
        (8, 5, 64),
        (11, 5, 128),
        (6, 6, 32),
    ],
)
def test_a_fraction_has_its_resolution_and_the_tabled_size(factors, resolution, runs):
    design = fractional_factorial(factors, resolution)
    assert design.shape == (runs, factors)
    for size in range(1, resolution):
        for columns in combinations(range(factors), size):
            assert design[:, columns].prod(axis=1).sum() == 0


def test_a_full_factorial_has_every_corner():
    assert len(np.unique(coded_design(space(5).box, "full-factorial", 4), axis=0)) == 32


def test_a_central_composite_design_can_fit_a_full_quadratic():
    x = central_composite(3)
    terms = [x[:, list(t)].prod(axis=1) for t in [(), *polynomial_terms(3, 2)]]
    assert len(x) == 15 and np.abs(x).max() == 1 and np.linalg.matrix_rank(terms) == 10


@pytest.mark.parametrize("factors", [2, 3, 8, 13])
def test_an_orthogonal_latin_hypercube_is_both(factors):
    x = orthogonal_latin_hypercube(factors)
    assert (np.arange(len(x)) == np.sort((x * len(x)).astype(int), axis=0).T).all()
    assert np.corrcoef(x.T) == pytest.approx(np.eye(factors), abs=1e-12)
    for i, j in combinations_with_replacement(range(factors), 2):
        assert ((x[:, i] - 0.5) * (x[:, j] - 0.5)) @ (x - 0.5) == pytest.approx(0, abs=1e-12)


def test_a_maximin_latin_hypercube_has_a_point_in_each_stratum_and_keeps_them_apart():
    rng = np.random.default_rng(0)
    x = (space_filling(space(3), rng, 20) + 1) / 2
    assert (np.arange(20) == np.sort((x * 20).astype(int), axis=0).T).all()
    assert pdist(x).min() > np.quantile([pdist(rng.random((20, 3))).min() for _ in range(100)], 0.9)


def test_the_d_optimal_design_for_a_parabola_is_the_known_one():
    x = optimal_design(space(1), np.random.default_rng(0), 9, order=2)
    assert np.sort(x.ravel()) == pytest.approx([-1] * 3 + [0] * 3 + [1] * 3)


def test_a_d_optimal_design_on_a_triangle_takes_its_corners():
    x = optimal_design(space(2, "x0 + x1 <= 0"), np.random.default_rng(0), 3, order=1)
    assert np.array(sorted(x.round(3).tolist())) == pytest.approx(
        np.array([[-1, -1], [-1, 1], [1, -1]])
    )


def test_a_factorial_under_constraints_is_refused_with_an_alternative():
    solver = {"name": "design", "kind": "full-factorial"}
    with pytest.raises(ValueError, match="cannot keep constraints; use 'd-optimal'"):
        optimize(noise, study(solver=solver, constraints=["x <= y"]))


def test_bifurcation_finds_the_few_variables_that_matter_among_many(local):
    solver = {"name": "design", "kind": "bifurcation", "threshold": 1.0, "opposite": ["x41"]}
    session = local.open(
        study(variables={f"x{i}": floats(0, 1) for i in range(64)}, solver=solver, stop={})
    )
    for job in session:
        p = job.params
        session.tell(job, 3 * p["x5"] + 4 * p["x40"] - 4 * p["x41"] + 0.2 * noise(p, job.seed))
    assert "these matter: x5, x40, x41;" in session.result().method
    assert session.status().configurations <= 14
