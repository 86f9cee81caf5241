"""Fits against closed forms, and against a fit written with SciPy alone."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize

from hivmodels import ModelError, define, fit, simulate
from hivmodels.toolbox.fitting import search

CUT = stats.chi2.ppf(0.95, 1) / 2
DAYS = np.arange(2.0, 62, 2)


def sir(beta=0.3, gamma=0.1, infection="beta", **more):
    return define(
        infected=["I"],
        parameters={"beta": beta, "gamma": gamma, **more},
        initial={"S": 990, "I": 10, "R": 0},
        equations={"S": f"-{infection}*S*I/1000", "I": f"{infection}*S*I/1000 - gamma*I", "R": "gamma*I"},
    )


def by_scipy(beta, gamma):
    def rates(_, y):
        return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - gamma * y[1], gamma * y[1]]

    return solve_ivp(rates, (0, 60), [990, 10, 0], "DOP853", t_eval=DAYS, rtol=1e-10, atol=1e-10).y


def line(rate=1.0):
    return define(parameters={"a": rate, "b": 1}, initial={"X": "b"}, equations={"X": "a"})


def noisy(seed=0):
    return {"t": DAYS, "I": by_scipy(0.5, 0.2)[1] + np.random.default_rng(seed).normal(0, 4, len(DAYS))}


def test_a_straight_line_matches_regression_and_its_exact_profile():
    y = 30 + 2 * DAYS + np.random.default_rng(1).normal(0, 3, len(DAYS))
    found, exact, n = fit(line(), {"t": DAYS, "X": y}, "a,b"), stats.linregress(DAYS, y), len(DAYS)
    reach = np.sqrt((n - 2) * np.expm1(2 * CUT / n))
    for name, value, error in (("a", exact.slope, exact.stderr), ("b", exact.intercept, exact.intercept_stderr)):
        estimate = found.estimates[name]
        expected = [value - reach * error, value, value + reach * error]
        assert [estimate.lower, estimate.value, estimate.upper] == pytest.approx(expected, abs=0.005 * error)
    residuals = y - exact.intercept - exact.slope * DAYS
    assert found.log_likelihood == pytest.approx(stats.norm.logpdf(residuals, 0, residuals.std()).sum())
    assert (found.r0, found.converged, found.notes) == (None, True, ())


def test_a_poisson_rate_is_the_mean_count_with_the_likelihood_ratio_interval():
    counts = np.random.default_rng(2).poisson(3, len(DAYS))
    estimate = fit(line(), {"t": DAYS, "new X": counts}, ["a"], "poisson").estimates["a"]
    best = counts.sum() / 60

    def fall(rate):
        return stats.poisson.logpmf(counts, 2 * best).sum() - stats.poisson.logpmf(counts, 2 * rate).sum() - CUT

    expected = [brentq(fall, 0.1, best), best, brentq(fall, best, 9)]
    assert [estimate.lower, estimate.value, estimate.upper] == pytest.approx(expected, rel=2e-4)


def log_density(kind, y, mean, size):
    if kind == "lognormal":
        return stats.lognorm.logpdf(y, size, scale=mean).sum()
    return stats.nbinom.logpmf(y, size, size / (size + mean)).sum()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lognormal", "negative-binomial"])
def test_estimates_and_the_interval_of_r0_match_an_independent_fit(kind):
    rng, mean = np.random.default_rng(3), np.diff(by_scipy(0.5, 0.2)[2], prepend=0)
    y = mean * rng.lognormal(0, 0.2, len(mean)) if kind == "lognormal" else rng.negative_binomial(8, 8 / (8 + mean))
    found = fit(sir(), {"t": DAYS, "new R": y}, "beta,gamma", kind)

    def cost(beta, gamma, size):
        return -log_density(kind, y, np.diff(by_scipy(beta, gamma)[2], prepend=0), size)

    start = np.log([0.5, 0.2, 0.2 if kind == "lognormal" else 8])
    best = minimize(lambda x: cost(*np.exp(x)), start, method="L-BFGS-B", jac="3-point")
    ours = [found.estimates["beta"].value, found.estimates["gamma"].value, found.dispersion["new R"]]
    assert (ours, found.log_likelihood) == (pytest.approx(np.exp(best.x), rel=2e-3), pytest.approx(-best.fun, abs=1e-3))
    r0 = found.r0_estimate.upper
    held = minimize(lambda x: cost(r0 * np.exp(x[0]), *np.exp(x)), best.x[1:], method="L-BFGS-B", jac="3-point")
    assert held.fun - best.fun == pytest.approx(CUT, abs=0.01)


def test_each_column_has_its_own_scatter_and_empty_cells_are_skipped():
    data = noisy() | {"R": by_scipy(0.5, 0.2)[2] + np.random.default_rng(4).normal(0, 60, len(DAYS))}
    data["R"][::3] = np.nan
    found = fit(sir(), data, "beta,gamma", profiles=False)
    residuals = {name: (data[name] - simulate(found.model, DAYS)[name]) for name in ("I", "R")}
    assert found.dispersion == pytest.approx({n: np.sqrt(np.nanmean(x**2)) for n, x in residuals.items()}, rel=1e-4)
    assert found.estimates["beta"].value == pytest.approx(0.5, rel=0.02)


@pytest.mark.slow
def test_a_product_is_open_in_its_factors_and_closed_in_r0():
    found = fit(sir(infection="beta*c", c=2), noisy(), "beta,c,gamma")
    plain = fit(sir(), noisy(), "beta,gamma")
    assert [(found.estimates[name].lower, found.estimates[name].upper) for name in ("beta", "c")] == [(None, None)] * 2
    assert "cannot tell beta and c apart" in " ".join(found.notes)
    assert vars(found.r0_estimate) == pytest.approx(vars(plain.r0_estimate), rel=1e-3)
    assert plain.notes == ()


@pytest.mark.slow
def test_a_bound_an_idle_parameter_and_a_failed_search_are_said(monkeypatch):
    capped = fit(sir({"value": 0.3, "max": 0.45}, idle=1), noisy(), "beta,gamma,idle")
    assert (capped.estimates["beta"].value, capped.estimates["beta"].upper) == (pytest.approx(0.45), None)
    assert "beta sits on its upper bound" in capped.notes[0]
    assert "say nothing about idle" in " ".join(capped.notes)
    falling = fit(line(), {"t": DAYS, "X": 50 - 0.01 * DAYS + np.sin(DAYS)}, "a,b")
    assert (falling.estimates["a"].value, falling.estimates["a"].lower) == (0, None)
    monkeypatch.setattr(search, "MAX_EVALUATIONS", 2)
    stopped = fit(sir(), noisy(), "beta,gamma", starts=1, profiles=False)
    assert (stopped.converged, "did not converge" in stopped.notes[0]) == (False, True)


@pytest.mark.slow
def test_a_rate_that_may_be_infinite_leaves_the_others_their_intervals():
    """As the latent stage shortens, SEIR becomes the SIR model that made the data, which sets beta's lower limit."""
    seir = define(
        parameters={"beta": 0.4, "gamma": 0.2, "sigma": 2},
        initial={"S": 990, "E": 0, "I": 10, "R": 0},
        equations={"S": "-beta*S*I/1000", "E": "beta*S*I/1000 - sigma*E", "I": "sigma*E - gamma*I", "R": "gamma*I"},
    )
    data = by_scipy(0.5, 0.2)[1] + np.random.default_rng(0).normal(0, 40, len(DAYS))
    found = fit(seir, {"t": DAYS, "I": data}, "beta,sigma", starts=2)
    beta = found.estimates["beta"]
    residuals = data - by_scipy(beta.lower, 0.2)[1]
    fall = found.log_likelihood - stats.norm.logpdf(residuals, 0, np.sqrt(np.mean(residuals**2))).sum()
    assert (found.estimates["sigma"].upper, fall) == (None, pytest.approx(CUT, abs=0.15))
    assert beta.value < beta.upper < 0.8


def test_a_stiff_model_gets_the_fit_of_its_slow_limit():
    seir = define(
        parameters={"beta": 0.4},
        initial={"S": 990, "E": 0, "I": 10},
        equations={"S": "-beta*S*I/1000", "E": "beta*S*I/1000 - 1e5*E", "I": "1e5*E - 0.2*I"},
    )
    stiff, slow = (fit(model, noisy(), "beta", starts=1, profiles=False) for model in (seir, sir(gamma=0.2)))
    assert stiff.estimates["beta"].value == pytest.approx(slow.estimates["beta"].value, rel=1e-4)


def test_exact_data_give_back_the_values_from_a_poor_start():
    found = fit(sir(5, 0.02), {"t": DAYS, "I": by_scipy(0.5, 0.2)[1]}, "beta,gamma")
    assert [x.value for x in found.estimates.values()] == pytest.approx([0.5, 0.2], rel=1e-5)
    assert 2.49 < found.r0_estimate.lower < 2.5 < found.r0_estimate.upper < 2.51


@pytest.mark.parametrize(
    ("free", "noise", "values", "message"),
    [
        ("bta", "normal", [1, 2, 3], "did you mean 'beta'"),
        ("I", "normal", [1, 2, 3], "I is a state"),
        ("beta", "gauss", [1, 2, 3], "unknown kind of noise"),
        ("beta", "lognormal", [1, 0, 3], "row 2, column 'I': '0' cannot be fitted"),
        ("beta", "poisson", [1, -2, 3], "cannot be negative"),
        ("beta,gamma", "normal", [1, np.nan, 3], "too few"),
    ],
)
def test_a_mistake_is_named(free, noise, values, message):
    with pytest.raises(ModelError, match=message):
        fit(sir(), {"t": [1, 2, 3], "I": values}, free, noise)


@pytest.mark.slow
def test_the_command_prints_json_and_writes_an_offline_page(command, tmp_path):
    model, data, page = tmp_path / "model.toml", tmp_path / "data.csv", tmp_path / "fit.html"
    model.write_text(
        'name = "<b>SIS"\ninfected = ["I"]\n[parameters]\nbeta = 1\ngamma = 9\n[initial]\nS = 0.99\nI = 0.01\n'
        '[equations]\nS = "gamma*I - beta*S*I"\nI = "beta*S*I - gamma*I"\n'
    )
    logistic = 0.6 / (1 + 59 * np.exp(-0.3 * DAYS)) + np.random.default_rng(0).normal(0, 0.002, len(DAYS))
    data.write_text("year,I\n" + "".join(f"{1980 + t:g},{y:.5f}\n" for t, y in zip(DAYS, logistic, strict=True)))
    arguments = "fit", model, data, "--free", "beta", "--set", "gamma=0.2", "--origin", 1980
    status, output, _ = command(*arguments, "--json", "-o", page)
    found = json.loads(output)
    assert (status, found["r0"]) == (0, pytest.approx(2.5, rel=0.005))
    assert (
        found["estimates"]["beta"]["lower"] < found["estimates"]["beta"]["value"] < found["estimates"]["beta"]["upper"]
    )
    html = page.read_text("utf-8")
    assert (html.count('src="data:image/png'), "<b>" in html, "<script" in html) == (2, False, False)
    assert "R₀" in command(*arguments)[1]
    assert "the data file itself" in command(*arguments, "-o", data)[2]
