"""Moves, conditions, tables and outputs, against closed forms and SciPy."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import hivmodels
from hivmodels import AnalysisError, ModelError, analyse, define, parse, prove, simulate, sweep, verify
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.notation import source

TIMES = np.linspace(0, 40, 41)
COVERAGE = {"times": [2005, 2010, 2020], "values": [0, "peak/2", "peak"], "origin": 2000, "max": 1}


def sis(rate="beta", parameters=(), **more):
    return define(
        infected=["I"],
        parameters={"beta": 0.5, "gamma": 0.1, **dict(parameters)},
        definitions={"N": "S + I", "cases": f"({rate})*S*I/N"},
        initial={"S": 990, "I": 10},
        equations={"S": "gamma*I - cases", "I": "cases - gamma*I"},
        **more,
    )


def decay(**more):
    return define(parameters={"k": 0.1, "day": 10}, initial={"X": 100, "Y": 0}, equations={"X": "-k*X", "Y": 0}, **more)


def reference(beta, breaks):
    """The SIS model by SciPy, restarted at each break."""
    edges, infected, found = [0, *breaks, 40], 10.0, [10.0]
    for start, end in pairwise(edges):

        def rate(t, y, start=start, end=end):
            return beta(np.clip(t, start + 1e-12, end - 1e-12), y[0]) * (1000 - y) * y / 1000 - 0.1 * y

        run = solve_ivp(rate, (start, end), [infected], "DOP853", rtol=1e-12, atol=1e-12, dense_output=True)
        found += [run.sol(t)[0] for t in TIMES if start < t <= end]
        infected = run.y[0, -1]
    return np.array(found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("if(x < 2, 1, x < 4, 2, 3)", [1, 2, 2, 3]),
        ("if(1 < x <= 3, 5, 0)", [0, 5, 5, 0]),
        ("if(x == 1 or x ≥ 3 and not x > 3, 1, -1)", [1, -1, 1, -1]),
        ("(x != 2)*x + if(x - 3, 10, 20)", [11, 10, 23, 14]),
        ("if(x > 1, 6/(x - 1), 0)", [0, 6, 3, 2]),
        ("abs(2 - x)^2 + tanh(0*x)", [1, 0, 1, 4]),
    ],
)
def test_a_condition_means_the_same_wherever_it_is_worked_out(text, expected):
    formula = parse(text)
    model = define(definitions={"x": "t", "y": text}, initial={"S": 1}, equations={"S": 0})
    assert [evaluate(formula, {"x": x}) for x in (1.0, 2.0, 3.0, 4.0)] == expected
    assert simulate(model, [1, 2, 3, 4])["y"].tolist() == expected
    assert parse(source(formula)) == formula


def test_the_new_words_are_still_free_as_names():
    names = dict.fromkeys(["if", "and", "or", "not", "abs", "tanh"], 2)
    model = define(parameters=names, initial={"S": "if*and + or - not + abs/tanh"}, equations={"S": 0})
    assert model.initial_values == {"S": 5}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "beta", "breaks"),
    [
        ("if(10 <= t < 10.01, 40, beta)", lambda t, _: 40 if 10 <= t < 10.01 else 0.5, [10, 10.01]),
        ("if(sin(t) > 0, beta, 0)", lambda t, _: 0.5 * (math.sin(t) > 0), np.pi * np.arange(1, 13)),
        ("if(I > 300, beta/2, beta)", lambda _, infected: 0.25 if infected > 300 else 0.5, []),
        ("beta*tanh(abs(t - 12)/5)", lambda t, _: 0.5 * math.tanh(abs(t - 12) / 5), [12]),
        ("beta*(1 - coverage)", lambda t, _: 0.5 * (1 - np.interp(t, [5, 10, 20], [0, 0.45, 0.9])), [5, 10, 20]),
    ],
)
def test_switched_rates_agree_with_scipy_in_simulate_and_sweep(rate, beta, breaks):
    model, expected = sis(rate, {"peak": 0.9, "coverage": COVERAGE}), reference(beta, breaks)
    assert simulate(model, TIMES)["I"] == pytest.approx(expected, rel=1e-7)
    assert sweep(model, {"beta": [0.3, 0.5]}, TIMES)["I"][1] == pytest.approx(expected, rel=1e-6)


def test_an_inflow_that_switches_on_fills_an_empty_state():
    model = define(initial={"X": 0, "Y": 0}, equations={"X": "if(t > 1/3, 3, 0)", "Y": "if(X > 2, 1, 0)"})
    assert simulate(model, [0.2, 5]).values == pytest.approx(np.array([[0, 0], [14, 4]]), rel=1e-7)


def test_a_table_can_go_in_steps_and_be_replaced_by_a_number():
    model = sis("beta*(1 - coverage)", {"peak": 0.8, "coverage": COVERAGE | {"between": "steps"}})
    assert simulate(model, [0, 9.9, 10, 19, 20, 99])["coverage"] == pytest.approx([0, 0, 0.4, 0.4, 0.8, 0.8])
    assert analyse(model.set(coverage=0.5)).r0 == pytest.approx(2.5)
    assert sweep(model, {"coverage": [0.1, 0.2]}, [5])["coverage"][:, 0] == pytest.approx([0.1, 0.2])
    with pytest.raises(ModelError, match="a value of coverage is 2, and cannot be above 1"):
        model.set(peak=4)


def test_a_move_uses_the_values_just_before_and_shows_at_its_own_time():
    changes = [{"at": "day", "set": {"X": "X/4", "Y": "Y + 3*X/4", "k": "2*k"}}, {"after": 20, "set": {"X": 7}}]
    run, before = simulate(decay(changes=changes), [0, 10, 20, 21]), 100 / math.e
    assert run["X"] == pytest.approx([100, before / 4, before / 4 / math.e**2, 7 * math.exp(-0.2)])
    assert run["Y"] == pytest.approx([0, *[0.75 * before] * 3])
    assert run["k"].tolist() == [0.1, 0.2, 0.2, 0.2]
    assert simulate(decay(changes=changes).set(day=0), [0])["X"] == [25]
    swept = sweep(decay(changes=changes), {"day": [5, 10, 15]}, [10])
    assert swept["Y"][:, 0] == pytest.approx([75 * math.exp(-0.5), 75 / math.e, 0])
    assert swept["k"][:, 0].tolist() == [0.2, 0.2, 0.1]


def test_a_move_in_a_trough_too_deep_for_floats():
    changes = [{"at": 10, "set": {"X": "X*3", "Y": "Y + 1", "k": -100}}]
    model = define(
        parameters={"k": {"value": 100, "min": -100}},
        initial={"X": 1, "Y": 0},
        equations={"X": "-k*X", "Y": 0},
        changes=changes,
    )
    assert simulate(model, [20]).values[0] == pytest.approx([3, 1], rel=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: simulate(decay(changes=[{"at": 10, "set": {"X": "X - 50"}}]), [20]), "t = 10 would leave X at -13.2"),
        (lambda: decay(changes=[{"at": 1, "set": {"k": "X"}}]), "the new value of k uses a state"),
        (lambda: decay(changes=[{"at": "day", "set": {"day": 3}}]), "day gives the time of a change"),
        (lambda: decay(changes=[{"at": 1, "set": {"XX": 3}}]), "did you mean 'X'"),
        (lambda: sis("if(t < 3, beta)"), "if takes a condition"),
        (lambda: sis("if(t = 3, beta, 0)"), "write == to compare"),
        (lambda: sis("if(t > 3 && t < 4, beta, 0)"), "the words and, or and not"),
        (lambda: sis("c", {"c": {"times": [0, 2, 2], "values": [1, 2, 3]}}), "time number 3 does not"),
        (lambda: sis("c", {"c": {"times": [0, 2], "values": [1]}}), "2 times and 1 values"),
        (lambda: sis("c", {"c": {"times": [0, 2], "values": [1, -1]}}), "cannot be negative"),
        (lambda: sis("c", {"c": {"times": "0, 2", "values": [1, 1]}}), "times must be a list"),
        (lambda: sis(not_people=["I"]), "prevalence would count nobody"),
        (lambda: sis().at(-1), "0 or later"),
    ],
)
def test_a_mistake_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_incidence_and_its_integral_need_no_tally():
    run = simulate(sis(), TIMES)

    def infected(t):
        return 800 / (1 + 79 * np.exp(-0.4 * t))

    def cases(t):
        return 0.5 * infected(t) * (1 - infected(t) / 1000)

    assert run["cases"] == pytest.approx(cases(TIMES)) == run["incidence"]
    assert run.cumulative("incidence")[[0, -1]] == pytest.approx([0, quad(cases, 0, 40)[0]])
    with pytest.raises(KeyError, match="did you mean 'cases'"):
        run["case"]


def test_prevalence_leaves_out_what_is_not_people():
    model = define(
        infected=["I", "W"],
        not_people=["W"],
        parameters={"b": 0.001, "mu": 0.1},
        initial={"S": 90, "I": 10, "W": 5000},
        equations={"S": "10 - b*S*W - mu*S", "I": "b*S*W - mu*I", "W": "4*I - W"},
    )
    run = simulate(model, [0, 1])
    assert (run.prevalence[0], run["prevalence"][0], run.total[0], run.infected[0]) == (0.1, 0.1, 100, 10)
    assert analyse(model).endemic[0].prevalence == pytest.approx(1 - 1 / 4)


def test_freezing_takes_tables_conditions_and_changes_at_that_time():
    changes = [{"at": 12, "set": {"gamma": "2*gamma", "I": "I + 5"}}]
    model = sis("beta*(1 - coverage)*if(t > 30, 2, 1)", {"peak": 0.8, "coverage": COVERAGE}, changes=changes)
    assert [analyse(model, at=t).r0 for t in (0, 10, 15, 35)] == pytest.approx([5, 3, 1, 1])
    assert analyse(model, "coverage", at=10).bifurcation.threshold == pytest.approx(0.8)
    assert prove(model.at(10)).attractor == "endemic"
    with pytest.raises(AnalysisError, match="--at T"):
        analyse(model)


def test_the_commands_freeze_and_show(command, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'infected = ["I"]\n[parameters]\nbeta = { times = [0, 10], values = [0.5, 0.3] }\n[initial]\nS = 0.9\nI = 0.1\n'
        '[definitions]\ncases = "beta*S*I"\n[equations]\nS = "I/10 - cases"\nI = "cases - I/10"\n'
    )
    found = json.loads(command("analyse", path, "--at", 5, "--json")[1])
    assert (found["r0"], found["at"]) == (pytest.approx(4), 5)
    assert "frozen at t = 5" in found["notes"][0]
    lines = command("simulate", path, "--until", 1, "--show", "cases,beta", "--cumulative", "beta")[1].splitlines()
    assert lines[:2] == ["t,S,I,cases,beta,cumulative beta", "0,0.9,0.1,0.045,0.5,0"]
    assert float(lines[-1].split(",")[-1]) == pytest.approx(0.49)
    assert command("simulate", path, "--until", 1, "--show", "case")[0] == 2


@pytest.mark.parametrize(
    ("rate", "r0", "endemic"),
    [
        ("if(I > 100, beta/2, beta)", 5, [600]),
        ("if(I > 0, beta, 0)", 5, [800]),
        ("if(gamma >= 0.1, beta, 0)*(1 + tanh(I/100) - tanh(abs(I)/100))", 5, [800]),
    ],
)
def test_analysis_takes_the_branch_that_applies(rate, r0, endemic):
    found = analyse(sis(rate))
    assert (found.r0, [point.state["I"] for point in found.endemic]) == (pytest.approx(r0), pytest.approx(endemic))


def test_a_rate_that_jumps_at_the_disease_free_state_has_no_r0():
    treated = "if(I > 0, 3, 0)"
    equations = {"S": f"{treated} - S*I/100", "I": f"S*I/100 - {treated} - I"}
    with pytest.raises(AnalysisError, match="a rate jumps as"):
        analyse(define(infected=["I"], initial={"S": 200, "I": 10}, equations=equations))


def test_positivity_is_proved_only_if_each_move_keeps_it():
    safe, unsafe = (prove(sis(changes=[{"at": 3, "set": {"S": move}}])) for move in ("S/2", "S - 5"))
    assert (safe["positivity"].verdict, unsafe["positivity"].verdict) == ("holds", "undetermined")
    assert verify(safe.certificate)
    safe.certificate["model"]["changes"][0]["set"]["S"] = "S - 5"
    assert not verify(safe.certificate)


def test_the_report_shows_every_intervention():
    changes = [{"at": 12, "set": {"gamma": "2*gamma", "I": "I + 5"}}]
    rate = "beta*(1 - coverage)*if(t > 30, 2, 1)"
    model = define(
        infected=["I"],
        parameters={"beta": 0.5, "gamma": 0.1, "peak": 0.8, "coverage": COVERAGE},
        initial={"S": 0.99, "I": 0.01},
        flows=[
            {"from": "S", "to": "I", "rate": f"{rate}*S*I"},
            {"from": "I", "to": "S", "rate": "if(t < 1, 0, gamma)*I"},
            {"from": "S", "rate": "abs(tanh(t - 10))*S"},
        ],
        changes=changes,
    )
    report = hivmodels.report(model, at=10)
    assert "At t = 12: I becomes I + 5" in report["Simulation"]
    assert "R_0 = 3.0" in report["The reproduction number"]
    assert "frozen at t = 10" in report["Theorems"]
    assert "straight lines" in report["The model"]


def test_a_switch_that_chatters_is_named_and_its_smooth_form_holds_the_limit():
    with pytest.raises(ModelError, match="switch on and off without end"):
        simulate(sis("if(I > 100, 0, beta)"), TIMES)
    assert simulate(sis("beta*(1 - tanh((I - 100)/0.01))/2"), TIMES)["I"][-1] == pytest.approx(100, abs=0.01)


def test_a_change_that_reads_a_table_leaves_positivity_open():
    model = sis(parameters={"peak": 0.8, "coverage": COVERAGE}, changes=[{"at": 12, "set": {"beta": "coverage"}}])
    assert (prove(model)["positivity"].verdict, prove(model)["global"].verdict) == ("undetermined", "holds")


def test_a_change_that_is_never_reached_need_not_be_valid():
    model = decay(changes=[{"at": 10, "set": {"k": "k - 0.05"}}]).set(k=0.01)
    assert simulate(model, [10])["X"] == pytest.approx([100 * math.exp(-0.1)])
    assert sweep(model, {"k": [0.01]}, [10])["X"][0] == pytest.approx([100 * math.exp(-0.1)])
    with pytest.raises(ModelError, match="at t = 10, parameter k"):
        simulate(model, [11])
