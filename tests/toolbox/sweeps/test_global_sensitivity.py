from functools import partial

import numpy as np
import pytest
from scipy import stats
from textbook import SIS

from hivmodels import AnalysisError, ModelError, load, sweep_r0
from hivmodels.toolbox.sweeps.global_sensitivity import REPEATS, global_indices, prcc, ranges_around

SQUARE = {"x": (0, 1), "y": (0, 1)}


def values(estimates):
    return [estimate.value for estimate in estimates.values()]


def product(p):
    return p["x"] * p["y"]


def test_sobol_indices_of_the_ishigami_function():
    def ishigami(p):
        return np.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * np.sin(p["y"]) ** 2

    x, y, xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    found = global_indices(ishigami, dict.fromkeys("xyz", (-np.pi, np.pi)), 4096)
    assert values(found.first_order) == pytest.approx(np.array([x, y, 0]) / (x + y + xz), abs=0.005)
    assert values(found.total) == pytest.approx(np.array([x + xz, y, xz]) / (x + y + xz), abs=0.005)
    assert found.prcc["y"].value == pytest.approx(0, abs=0.01)  # the largest effect alone, but not a monotone one


def test_sobol_indices_of_r0_in_the_sis_model():
    found = global_indices(partial(sweep_r0, SIS), ranges_around(SIS, 0.5))
    # R0 is beta times 1/gamma. These are the two factors' variances over their squared means.
    beta, gamma = 1 / 12, (4 / 3) / np.log(3) ** 2 - 1
    variance = beta + gamma + beta * gamma
    assert values(found.first_order) == pytest.approx([beta / variance, gamma / variance], abs=0.003)
    assert values(found.total) == pytest.approx([1 - gamma / variance, 1 - beta / variance], abs=0.003)
    assert found.outcomes.shape == (2 * REPEATS * 512,)
    assert found.outcomes.mean() == pytest.approx(3 * np.log(3), rel=1e-4)
    assert found.prcc["beta"].value > 0.9 > -0.9 > found.prcc["gamma"].value


def test_prcc_of_normal_variables():
    points = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(8192))
    x, y = 6 / np.pi * np.arcsin(np.array([2, -1]) / np.sqrt(5) / 2)  # Spearman's correlations with 2x - y
    expected = [x / np.sqrt(1 - y**2), y / np.sqrt(1 - x**2)]
    assert prcc(points, np.exp(points @ [2, -1])) == pytest.approx(expected, abs=0.002)


def test_prcc_allows_for_correlated_parameters():
    x, y, noise = np.random.default_rng(0).normal(size=(3, 200))
    points, outcomes = np.column_stack([x, x + y]), x + noise
    r = stats.spearmanr(points, outcomes).statistic
    expected = (r[1, 2] - r[0, 1] * r[0, 2]) / np.sqrt((1 - r[0, 1] ** 2) * (1 - r[0, 2] ** 2))
    assert prcc(points, outcomes)[1] == pytest.approx(expected)


def test_an_unused_parameter_scores_zero():
    found = global_indices(lambda p: -(p["x"] ** 3), SQUARE)
    assert values(found.prcc) == pytest.approx([-1, 0])
    assert values(found.total) == pytest.approx([1, 0], abs=0.002)


def test_the_intervals_cover_the_truth_and_are_not_slack():
    found = [global_indices(product, SQUARE, 64, seed).total["x"] for seed in range(60)]
    errors = np.array([abs(estimate.value - 4 / 7) / estimate.margin for estimate in found])
    assert (errors < 1).mean() > 0.85
    assert (errors < 0.25).mean() < 0.7


def test_the_seed_decides_the_sample():
    first, again, other = (global_indices(product, SQUARE, 64, seed).total for seed in (1, 1, 2))
    assert first == again != other


def test_ranges_stop_at_limits_and_leave_out_zeros():
    ranges = ranges_around(load("abdulrahman"), 0.5)
    assert ranges["c"] == (10, 30)
    assert ranges["epsilon_c"] == pytest.approx((0.4, 1))
    assert "tau_x" not in ranges


@pytest.mark.parametrize("spread", [0, 1, 25, -0.1, np.nan])
def test_a_spread_must_be_a_fraction(spread):
    with pytest.raises(ModelError, match="fraction"):
        ranges_around(SIS, spread)


@pytest.mark.parametrize(
    ("outcome", "ranges", "samples", "error", "message"),
    [
        (product, SQUARE, 100, ModelError, "power of 2"),
        (product, SQUARE, 2, ModelError, "power of 2"),
        (product, SQUARE, 64.0, ModelError, "power of 2"),
        (product, {"x": (0, 1)}, 64, ModelError, "at least two"),
        (product, SQUARE | {"y": (1, 0)}, 64, ModelError, "range of y"),
        (product, SQUARE | {"y": (0, np.inf)}, 64, ModelError, "range of y"),
        (lambda p: p["x"][:, None], SQUARE, 64, ModelError, "one number"),
        (lambda p: np.where(p["x"] < 0.9, p["y"], np.nan), SQUARE, 64, AnalysisError, "not finite"),
        (lambda p: p["x"] * 3 / p["x"], SQUARE, 64, AnalysisError, "constant"),
    ],
)
def test_bad_input_is_refused(outcome, ranges, samples, error, message):
    with pytest.raises(error, match=message):
        global_indices(outcome, ranges, samples)
