from dataclasses import replace

import numpy as np
import pytest

from simopt_server.solvers.auto.merit import Merit
from simopt_server.surrogates.covariance import Form, Parameters
from simopt_server.surrogates.kriging import Kriging
from tests.surrogates.data import single_values


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_requirements_that_share_a_fit_cost_what_they_would_apart(trend):
    rng, form = np.random.default_rng(0), Form(trend=trend, bowl=True)
    x, new = rng.random((25, 3)), rng.random((12, 3))
    parameters = Parameters((0.4, 0.7, 1.1), white=0.02, bowl=0.4, warps=(2.5, 0.0, -1.0))
    loss = Kriging(single_values(x, x.sum(axis=1)), parameters, form)
    outputs = [np.sin(x @ rng.normal(0, 3, 3)) for _ in range(5)]
    siblings = [loss.sibling(y, parameters) for y in outputs]
    apart = [Kriging(model.data, model.parameters, form) for model in siblings]
    pooled = Merit([loss, *siblings], prices=np.arange(1.0, 6))

    values, slopes = pooled(new, True)

    expected_values, expected_slopes = replace(pooled, models=[loss, *apart])(new, True)
    assert values == pytest.approx(expected_values)
    assert slopes == pytest.approx(expected_slopes)
    assert pooled(new, False) == (pytest.approx(values), None)
    assert (Merit([loss], np.empty(0))(new, False)[0] - values).max() > 1
