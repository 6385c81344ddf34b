import numpy as np
import pytest
from scipy import integrate, stats

from simopt_server.surrogates import criteria

MEANS = np.array([-30.0, -2.0, 0.0, 0.7, 1.6, 3.0, 12.0, 20.0, 400.0])
ERRORS = np.full(len(MEANS), 0.5)
CRITERIA = {
    "ei": lambda m, e: criteria.improvement(m, e, 0.0),
    "generalized": lambda m, e: criteria.improvement(m, e, 0.0, power=4),
    "weighted low": lambda m, e: criteria.weighted(m, e, 0.0, 0.2),
    "weighted high": lambda m, e: criteria.weighted(m, e, 0.0, 0.9),
    "augmented": lambda m, e: criteria.augmented(m, e, 0.0, 0.8),
    "requirement": criteria.below_zero,
}


@pytest.mark.parametrize("power", [1, 2, 5, 10])
def test_expected_improvement_agrees_with_its_integral_far_into_the_tail(power):
    values = criteria.improvement(MEANS[1:], ERRORS[1:], 0.0, power).value
    for z, value in zip(-MEANS[1:] / 0.5, values, strict=True):
        # With the density at z taken out, the integrand does not underflow.
        end = 60 / max(-z, 2)
        integral = integrate.quad(
            lambda t, z=z: t**power * np.exp(z * t - t**2 / 2), 0, end, epsabs=0
        )
        expected = power * np.log(0.5) + stats.norm.logpdf(z) + np.log(integral[0])
        assert value == pytest.approx(expected, abs=1e-6)


def test_the_other_criteria_agree_with_their_formulas():
    mean, error = np.array([-1.0, 0.0, 0.3]), np.array([0.5, 1.0, 2.0])
    exploit, explore = -mean * stats.norm.cdf(-mean / error), error * stats.norm.pdf(mean / error)
    weighted = criteria.weighted(mean, error, 0.0, 0.7).value
    assert np.exp(weighted) == pytest.approx(0.7 * exploit + 0.3 * explore)
    augmented = criteria.augmented(mean, error, 0.0, 0.8).value
    assert np.exp(augmented) == pytest.approx(
        (exploit + explore) * (1 - 0.8 / np.hypot(error, 0.8))
    )


@pytest.mark.parametrize("name", CRITERIA)
def test_derivatives_agree_with_finite_differences(name):
    criterion, step = CRITERIA[name], 1e-6
    here = criterion(MEANS, ERRORS)
    by_mean = criterion(MEANS + step, ERRORS).value - criterion(MEANS - step, ERRORS).value
    by_error = criterion(MEANS, ERRORS + step).value - criterion(MEANS, ERRORS - step).value
    assert here.by_mean == pytest.approx(by_mean / (2 * step), rel=1e-4, abs=1e-6)
    assert here.by_error == pytest.approx(by_error / (2 * step), rel=1e-4, abs=1e-6)
