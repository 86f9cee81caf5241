"""Sweeps of models with interventions stay compiled, and match SciPy when it is told where each break lies."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivmodels import FailedScenarioWarning, define, simulate, sweep
from hivmodels.toolbox.sweeps import sweeps
from hivmodels.toolbox.sweeps.program import program_of

TIMES = np.linspace(0, 20, 9)
START = [0.99, 0.01]


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(sweeps, "solve", lambda *_: pytest.fail("the compiled solver gave up"))


def sis(contact, changes=(), **parameters):
    return define(
        infected=["I"],
        parameters={"a": 1, "beta": 1.5, **parameters},
        initial=dict(zip("SI", START, strict=True)),
        flows=[{"from": "S", "to": "I", "rate": f"({contact})*S*I"}, {"from": "I", "to": "S", "rate": "I"}],
        changes=changes,
    )


def by_pieces(contact, breaks):
    """The SIS model at TIMES. `contact` is given the time, and the middle of the piece for its conditions."""

    def rates(t, y, middle):
        net = contact(t, middle) * y[0] * y[1] - y[1]
        return [-net, net]

    found = {0.0: START}
    for start, end in pairwise(sorted({*TIMES, *(time for time in breaks if 0 < time < TIMES[-1])})):
        options = {"args": ((start + end) / 2,), "rtol": 1e-12, "atol": 1e-30}
        found[end] = solve_ivp(rates, (start, end), found[start], "DOP853", **options).y[:, -1]
    return np.array([found[time] for time in TIMES])


# The formula; the same in Python, of the time t, the piece's middle m and the swept a; the breaks; and values of a.
CASES = {
    "seasons": (
        "2 + sin(a*t) + cos(2*t + a)/2",
        lambda t, m, a: 2 + math.sin(a * t) + math.cos(2 * t + a) / 2,
        lambda a: [],
        [0, 0.3, 6.28],
    ),
    "switch": ("if(t >= a, 0.5, 2)", lambda t, m, a: 0.5 if m >= a else 2, lambda a: [a], [0, 5, 7.123, 20, 30]),
    "narrow box": (
        "1 + 1e5*(a < t < a + 1e-5)",
        lambda t, m, a: 1 + 1e5 * (a < m < a + 1e-5),
        lambda a: [a, a + 1e-5],
        [0, 5, 13.37],
    ),
    "narrow bell": (
        "1 + 1e4*exp(-((t - a)/1e-4)^2)",
        lambda t, m, a: 1 + 1e4 * math.exp(-(((t - a) / 1e-4) ** 2)),
        lambda a: [a - 1e-3, a, a + 1e-3],
        [0, 5, 13.37],
    ),
    "dose": (
        "1 + 1e6*max(0, t - a)*exp(-1e3*max(0, t - a))",
        lambda t, m, a: 1 + 1e6 * max(0, t - a) * math.exp(-1e3 * max(0, t - a)),
        lambda a: [a, a + 1e-3, a + 0.05],
        [0, 13.37],
    ),
    "steep sides": (
        "1 + 100*(tanh(1e4*(t - a)) - tanh(1e4*(t - a - 0.01)))",
        lambda t, m, a: 1 + 100 * (math.tanh(1e4 * (t - a)) - math.tanh(1e4 * (t - a - 0.01))),
        lambda a: [a - 0.01, a, a + 0.01, a + 0.02],
        [5, 13.37],
    ),
    "ramp": (
        "2 - 1.5*min(1, max(0, (t - a)/3))",
        lambda t, m, a: 2 - 1.5 * min(1, max(0, (t - a) / 3)),
        lambda a: [a, a + 3],
        [0, 2.5, 11.1],
    ),
    "brief terms": (
        "if(sin(2*t) > a, 1 + 1/sqrt(1 - a), 0.5)",
        lambda t, m, a: 1 + 1 / math.sqrt(1 - a) if math.sin(2 * m) > a else 0.5,
        lambda a: [x / 2 + n * math.pi for x in (math.asin(a), math.pi - math.asin(a)) for n in range(7)],
        [0, 0.5, 0.999999],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "contact", "breaks", "values"), CASES.values(), ids=CASES)
def test_rates_that_follow_the_clock(formula, contact, breaks, values, no_fallback):
    runs = sweep(sis(formula), {"a": values}, TIMES)
    for found, a in zip(runs.values, values, strict=True):
        assert found == pytest.approx(by_pieces(lambda t, m, a=a: contact(t, m, a), breaks(a)), rel=1e-7, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("between", ["linear", "steps"])
def test_a_long_table_with_a_swept_value(between, no_fallback):
    times, levels = np.linspace(1, 19, 400), np.random.default_rng(0).uniform(0.5, 3, 400).round(3)
    model = sis("c", c={"times": times.tolist(), "values": [*levels[:-1].tolist(), "a"], "between": between})
    levels[-1] = 0.25

    def contact(t, middle):
        return np.interp(t, times, levels) if between == "linear" else levels[max(0, times.searchsorted(middle) - 1)]

    found = sweep(model, {"a": [2, 0.25]}, TIMES).values[1]
    assert found == pytest.approx(by_pieces(contact, times), rel=1e-7, abs=0)


def test_a_condition_on_a_state(no_fallback):
    model = define(parameters={"a": 2}, initial={"y": 1}, equations={"y": "if(y < a, y, 0.1*y)"})
    levels = np.linspace(1.1, 50, 40)
    assert sweep(model, {"a": levels}, [10])["y"][:, 0] == pytest.approx(levels**0.9 * math.e, rel=1e-8)


def test_a_threshold_that_a_state_only_just_passes(no_fallback):
    equations = {"y": "1 - t", "above": "y > 1.5 - a"}
    model = define(parameters={"a": 1}, initial={"y": 1, "above": 0}, equations=equations)
    margins = np.logspace(-6, -1, 30)
    assert sweep(model, {"a": margins}, [2.3])["above"][:, 0] == pytest.approx(np.sqrt(8 * margins), rel=1e-6)


def test_doses_are_given_until_they_run_out(no_fallback):
    flows = [{"from": "stock", "to": "given", "rate": "if(t > 1 and stock > 0, a, 0)"}]
    model = define(parameters={"a": 1}, initial={"stock": 10, "given": 0}, flows=flows)
    rates = np.linspace(0.1, 9, 30)
    assert sweep(model, {"a": rates}, [6])["given"][:, 0] == pytest.approx(np.minimum(5 * rates, 10), rel=1e-9)


@pytest.mark.parametrize("when", ["at", "after"])
def test_swept_changes_in_any_order_match_simulate(when, no_fallback):
    changes = [
        {when: "a", "set": {"S": "S + 0.9*I", "I": "0.1*I", "beta": "beta + t/10"}},
        {"at": 5, "set": {"I": "I + 0.2*beta", "beta": "beta/2"}},
    ]
    model, days = sis("beta", changes), [7.7, 0, 2.5, 5, 3.3, 20, 25]
    for found, day in zip(sweep(model, {"a": days}, TIMES).values, days, strict=True):
        assert found == pytest.approx(simulate(model.set(a=day), TIMES).values, rel=1e-7, abs=0)


def test_a_move_at_a_swept_time_matches_the_closed_form(no_fallback):
    changes = [{"at": "a", "set": {"y": "y + 1"}}]
    model = define(parameters={"a": 1}, initial={"y": 0}, equations={"y": "-y"}, changes=changes)
    assert sweep(model, {"a": [0, 1, 3, 4]}, [3])["y"][:, 0] == pytest.approx([*np.exp([-3, -2, 0]), 0], rel=1e-8)


@pytest.mark.parametrize(
    ("model", "bad", "cause"),
    [
        (sis("beta", [{"at": 5, "set": {"S": "S - a"}}]), 3, "would leave S"),
        (sis("beta", [{"at": "a - 0.05", "set": {"beta": 1}}]), 0, "time of a change"),
        (sis("c", c={"times": [0, 5], "values": [0, "a"], "max": 1}), 2, "cannot be above 1"),
        (sis("if(t > 5, 1 - a, 1)"), 1.01, "negative rate"),
    ],
)
def test_what_simulate_refuses_fails_alone(model, bad, cause):
    with pytest.warns(FailedScenarioWarning, match=f"1 of 2.*{cause}"):
        runs = sweep(model, {"a": [0.1, bad]}, TIMES)
    assert runs.values[0] == pytest.approx(simulate(model.set(a=0.1), TIMES).values, rel=1e-6)


def test_a_state_that_may_be_negative_raises_no_warning(recwarn):
    model = define(parameters={"a": 1}, initial={"y": {"value": 1, "min": -math.inf}}, equations={"y": "-a*t"})
    assert sweep(model, {"a": [0.25, 1]}, [2])["y"][:, 0] == pytest.approx([0.5, -1])
    assert not recwarn


def test_neighbours_make_no_difference(no_fallback):
    changes = [{"at": "a", "set": {"I": "I/2"}}, {"at": 9, "set": {"beta": 2}}]
    model = sis("beta*c*if(I > 0.2, 1.3, 1)*(1 + sin(a*t)/2)", changes, c={"times": [2, 12], "values": [1, 2]})
    values = np.random.default_rng(0).uniform(0, 22, 37)
    together = sweep(model, {"a": values}, TIMES).values
    assert (sweep(model, {"a": values[::-1]}, TIMES).values[::-1] == together).all()
    assert (sweep(model, {"a": values[20]}, TIMES).values[0] == together[20]).all()


def test_the_source_depends_on_no_value():
    first, second = (sis("beta*c*(t > a)", c={"times": times, "values": times}) for times in ([1, 2], [3, 4, 6]))
    assert program_of(first).source == program_of(second.set(beta=7, a=3)).source
