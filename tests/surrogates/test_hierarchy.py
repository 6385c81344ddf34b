import numpy as np
import pytest

from simopt_server.surrogates.clusters import Clusters, form_clusters, is_outdated, with_new_points
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.hierarchy import Hierarchy
from simopt_server.surrogates.kriging import Kriging
from simopt_server.surrogates.rows import focused
from tests.surrogates.data import single_values

X = np.linspace(0, 1, 41)[:, None]
WAVE = np.cos(4 * np.pi * X[:, 0])


def test_the_local_extremes_dominate_and_each_point_joins_the_nearest():
    clusters = form_clusters(X, WAVE, 0.1, shields=False)
    assert [group[0] for group in clusters.groups] == [0, 10, 20, 30, 40]
    assert all(abs(point - group[0]) <= 5 for group in clusters.groups for point in group)
    assert sorted(point for group in clusters.groups for point in group) == list(range(41))


def test_a_minimum_behind_a_ridge_counts_only_with_shielding():
    y = WAVE + 0.1 * X[:, 0]
    for shields in (True, False):
        centres = [group[0] for group in form_clusters(X, y, 0.6, shields).groups]
        assert 10 in centres and (30 in centres) == shields


def test_a_better_point_inside_a_cluster_takes_over_only_when_absorbing():
    clusters = form_clusters(X, WAVE, 0.1, shields=False)
    x, y = np.vstack([X, [[0.26]]]), np.append(WAVE, -2)
    absorbed, added = (with_new_points(clusters, x, y, rule) for rule in ("absorbing", "crowded"))
    assert absorbed.groups[1][:2] == (41, 10) and 41 in absorbed.top and 10 not in absorbed.top
    assert (added.top, added.groups) == ((*clusters.top, 41), clusters.groups)


@pytest.mark.parametrize(
    ("rule", "draw", "due"),
    [
        ("periodic", 0, True),
        ("stalled", 0, False),
        ("crowded", 0, False),
        ("random", 0.6, True),
        ("random", 0.7, False),
    ],
)
def test_each_rebuild_rule_has_its_own_moment(rule, draw, due):
    x, y = np.array([[0, 0.1, 0.8, 0.9, 0.05, 0.5]]).T, np.array([1, 2, 1, 2, 0, 3])
    clusters = Clusters((0, 2, 4, 5), ((0, 1), (2, 3)), built=4, placed=6)
    assert is_outdated(clusters, x, y, rule, 2, draw) == due


@pytest.mark.parametrize(
    ("influence", "expected"),
    [
        ("center", [1 / 0.09, 1 / 0.01]),
        ("point", [1 / 0.09, 1 / 0.01]),
        ("range1", [1 / 0.09, 0.09 / 0.01]),
        ("range2", [(1 / 0.09 - 1) ** 0.5, 8**0.5]),
        ("range3", [0, 1]),
    ],
)
def test_the_influence_functions_follow_their_formulas(influence, expected):
    def model(*x):
        return Kriging(single_values(np.array([x]).T, np.array(x) ** 2), Parameters((1.0,)), Form())

    top, local, at = model(0.0, 1.0), model(0.4, 0.7), np.array([[0.3]])
    weights = np.array(expected) / sum(expected)
    blended = Hierarchy(top, [local], influence).predict(at)
    assert blended.mean == pytest.approx(weights @ [top.predict(at).mean, local.predict(at).mean])


def test_a_bounded_model_keeps_the_near_the_good_and_a_share_of_the_rest():
    x = np.linspace(0, 1, 5000)[:, None]
    kept = x[focused(x, -x[:, 0], x[0], 100), 0]
    assert (len(kept), (kept <= 49 / 4999).sum(), (kept >= 4980 / 4999).sum()) == (100, 50, 20)
    assert np.diff(kept).max() < 0.04
