"""The population and the new infections of small models, in awkward spellings. Each answer is a closed form."""

import json
import math
import re
import warnings
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import hivmodels
from hivmodels import AmbiguityWarning, ModelError, analyse, define, load, parse, prove, simulate, verify
from hivmodels.core.writing import model_data
from hivmodels.exact.algebra import vanishes

FILES = Path(__file__).parents[1] / "files/spelling"
ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("error::hivmodels.AmbiguityWarning")


def case(name, **keys):
    model = load(FILES / f"{name}.toml")
    return define(**model_data(model) | keys) if keys else model


def typed(infected, initial, **equations):
    values = {"b": 0.9, "g": 0.2, "mu": 0.02, "h": 0.4, "c": 50, "a": 0.01, "L": 20, "K": 2000, "N": 1000}
    parameters = {name: x for name, x in values.items() if name not in initial}
    return define(infected=infected.split(), parameters=parameters, initial=initial, equations=equations)


@pytest.mark.parametrize(
    ("name", "r0", "incidence", "prevalence", "endemic"),
    [
        ("multiplied-out", 1.5, 0.45 * 0.99 * 0.01, 0.01, 1 / 18),
        ("inside-if", 1.5, 0.0003 * 990 * 10, 0.01, 1 / 30),
        ("logistic", 2.5, 0.5 * 0.99 * 0.01, 0.01, 0.6),
        ("named-rates", 3.6, 8.91, 0.01, None),
        ("no-S-counts", 2.5, 4.95, 0.01, 0.6),
        ("no-S-vaccine", 25 / 9, 0.01485, 0.01, 0.11344),
        ("simplex", 25 / 9, 0.01485, 0.01, 0.11344),
        ("R-defined", 3.6, 8.91, 0.01, 13 / 63),
        ("N-beside", 5 / 3, 45, 0.1, 0.4),
        ("N-for-S", 5 / 3, 4.95, 0.01, 0.4),
        ("N-constant", math.sqrt(10), 0, 0.01, 9 / 62),
    ],
)
def test_each_spelling_gets_the_answers_of_the_plain_one(name, r0, incidence, prevalence, endemic):
    model = case(name)
    found, run = analyse(model), simulate(model, [0])
    assert (found.r0, run["incidence"][0], run.prevalence[0]) == pytest.approx((r0, incidence, prevalence))
    assert [x.prevalence for x in found.endemic if x.stable][:1] == pytest.approx(
        [endemic] if endemic else [], rel=1e-4
    )


@pytest.mark.parametrize(
    ("equation", "size"),
    [
        ("0.9*I*(1000 - I)/1000 - 0.2*I", 1000),
        ("b*I*max(0, N - I)/N - g*I", 1000),
        ("b*I*(L/mu - I)/1000 - g*I", 1000),
        ("b*I*(1 - I/K)^2 - g*I", 2000),
        ("b*(1 - exp(-I/N))*N - b*I + b*I*exp(-I/N) - g*I", 1000),
    ],
)
def test_the_size_of_the_population_is_read_from_what_limits_infection(equation, size):
    model = typed("I", {"I": 10}, I=equation)
    assert (hivmodels.reproduction_number(model), simulate(model, [0]).total[0]) == pytest.approx((4.5, size))


def test_room_for_cells_is_no_class():
    growth = "g*{}*(1 - (T + I)/K)"
    model = typed("I", {"T": 990, "I": 10}, T=f"{growth.format('T')} - a*T*I", I=f"a*T*I + {growth.format('I')} - I")
    assert simulate(model, [0]).total[0] == 1000


def test_a_total_may_leave_out_a_class():
    equations = {"I": "b*I*(N - I)/N - (g + mu)*I", "A": "g*I - (h + mu)*A", "N": "L - mu*N - g*I"}
    assert simulate(typed("I A", {"I": 10, "A": 250, "N": 1000}, **equations), [0]).prevalence[0] == 260 / 1250


def test_a_dropped_class_is_in_doubt_until_the_population_is_given(command, tmp_path):
    status, out, err = command("analyse", FILES / "no-R.toml", "--json")
    found = json.loads(out)
    assert (status, parse(found["population"]), found["endemic"][0]["prevalence"]) == (
        0,
        parse("S + I"),
        pytest.approx(0.25),
    )
    assert 'population = "N"' in err
    assert 'population = "N"' in command("simulate", FILES / "no-R.toml", "--until", 1, "--show", "prevalence")[2]
    assert command("simulate", FILES / "no-R.toml", "--until", 1, "--show", "incidence")[2] == ""

    for name in ("copy.toml", "copy.xml"):
        hivmodels.export(case("no-R", population="1"), tmp_path / name)
        assert analyse(load(tmp_path / name)).endemic[0].prevalence == pytest.approx(1 / 9)


def test_infected_births_inside_a_loss_stay_there_and_the_other_split_is_named():
    with pytest.warns(AmbiguityWarning, match=r"under \[new_infections\]"):
        found = analyse(case("vertical"))
    assert (found.r0, "gives 3.40833" in " ".join(found.notes)) == (pytest.approx(0.4 / 0.111), True)
    assert analyse(case("vertical", new_infections={"I": "lam*S + b*p*I"})).r0 == pytest.approx(0.409 / 0.12)


@pytest.mark.parametrize("name", ["no-S-vaccine", "N-for-S", "inside-if"])
def test_the_formulas_that_were_taken_can_be_given_back_as_keys(name):
    found = analyse(case(name)).as_dict()
    again = analyse(case(name, population=found["population"], new_infections=found["new_infections"])).as_dict()
    assert (again["r0"], again["endemic"]) == (pytest.approx(found["r0"]), found["endemic"])


def test_a_prevalence_above_one_is_never_silent():
    with pytest.warns(AmbiguityWarning, match="reaches 10, which is not between 0 and 1"):
        assert simulate(case("no-S-counts", population=1), [0]).prevalence[0] == 10


@pytest.mark.parametrize(("population", "cause"), [("M", "unknown name 'M'"), ("N - N", "must be positive")])
def test_a_bad_population_is_refused(population, cause):
    with pytest.raises(ModelError, match=f"population: .*{cause}"):
        case("no-S-counts", population=population)


@pytest.mark.slow
def test_prevalence_follows_a_swept_size():
    runs = hivmodels.sweep(case("no-S-counts"), {"N": [100, 2000]}, [0, 200])
    assert runs.prevalence == pytest.approx(np.array([[0.1, 0.6], [0.005, 0.6]]))


@pytest.mark.slow
def test_theorems_are_about_the_region_where_the_implicit_class_is_positive():
    model = case("simplex")
    proof = prove(model, progress=False)
    assert ([x.verdict for x in proof.theorems], proof.attractor) == (["holds"] * 5, "endemic")
    assert proof.equilibria[-1].state == pytest.approx(analyse(model).endemic[0].state)
    assert verify(proof.certificate, model) and not verify(proof.certificate, model.set(e=0.7))


def test_restoring_a_class_changes_no_solution():
    model = case("simplex", changes=[{"at": 2, "set": {"V": "V + 0.5*S", "beta": 1}}])
    run, whole = simulate(model, [1, 5]), simulate(model.restored, [1, 5])
    assert np.array([whole[name] for name in "SVIR"]) == pytest.approx(np.array([run[name] for name in "SVIR"]))
    assert {(flow.source, flow.target) for flow in model.restored.flows} >= {("S", "V"), ("S", "I"), ("V", "I")}


def test_r_of_t_follows_a_change_to_a_derived_parameter():
    run = simulate(case("changed-derived"), [4, 6])
    assert hivmodels.effective_reproduction_number(run) == pytest.approx(np.array([3, 0.5]) * run["S"] / 1000)


def test_a_recovery_rate_may_fall_smoothly():
    recovery = "g*I*(1 - h*tanh(I - c))"
    equations = {"S": "L - b*S*I/N - mu*S", "I": f"b*S*I/N - {recovery} - mu*I", "R": f"{recovery} - mu*R"}
    model = typed("I", {"S": 990, "I": 10, "R": 0}, **equations)
    assert analyse(model).r0 == pytest.approx(0.9 / (0.2 * (1 + 0.4 * math.tanh(50)) + 0.02))


@pytest.mark.parametrize(("beta", "count"), [(0.022, 0), (0.02200022, 1)])
def test_rounding_makes_no_endemic_state_at_the_threshold(beta, count):
    infection = "b*S*(1 - exp(-a*I))"
    equations = {"S": f"L - {infection} - mu*S", "I": f"{infection} - (g + mu)*I", "R": "g*I - mu*R"}
    assert len(analyse(typed("I", {"S": 990, "I": 10, "R": 0}, **equations).set(b=beta)).endemic) == count


def test_a_rate_that_is_shared_out_is_still_a_move():
    model = load(FILES.parent / "cases/shared-capacity.toml")
    moves = {flow.source: flow.rate for flow in model.flows if flow.target == "T"}
    assert moves.keys() == {"I", "A"} and vanishes(moves["I"] - parse("c*I/(I + A)"))


def test_a_planted_slip_in_restoring_a_class_is_caught(monkeypatch):
    monkeypatch.setattr("hivmodels.core.restoring._equation_of", lambda *_: parse("0"))
    with warnings.catch_warnings(action="ignore"), pytest.raises(ModelError, match="restoring the implicit"):
        analyse(case("N-for-S"))


def test_no_files_of_the_core_import_each_other_in_a_circle():
    files = (ROOT / "hivmodels/core").glob("*.py")
    uses = {
        path.stem: re.findall(r"from hivmodels\.core(?:\.| import )(\w+)", path.read_text("utf-8")) for path in files
    }
    order = list(TopologicalSorter(uses).static_order())
    assert order.index("meaning") < order.index("description") < order.index("model")


def test_two_age_classes_each_have_their_own_susceptibles():
    force = "a*(I + J)/10"
    equations = {"I": f"{force}*(200 - I) - (g + 0.05 + mu)*I", "J": f"{force}*(500 - J) + 0.05*I - (g + mu)*J"}
    model = typed("I J", {"I": 10, "J": 0}, **equations)
    assert analyse(model).endemic[0].prevalence == pytest.approx(1 - 0.22 / 0.7)
    assert hivmodels.effective_reproduction_number(simulate(model, [500])) == pytest.approx([1])
    assert hivmodels.plot.diagram(model).axes


@pytest.mark.parametrize("divisor", ["(L/mu)", "(L/mu - Q)"])
def test_a_divisor_shows_a_dropped_class_however_its_size_is_written(divisor):
    infection = f"b*S*I/{divisor}"
    equations = {"S": f"L - {infection} - mu*S", "I": f"{infection} - (g + h + mu)*I", "Q": "h*I - (g + mu)*Q"}
    assert simulate(typed("I Q", {"S": 990, "I": 10, "Q": 0}, **equations), [50]).total == pytest.approx([1000])


@pytest.mark.parametrize(
    ("infected", "equations", "r0", "incidence"),
    [
        (
            "E I",
            {"E": "0.9*(1 - E - I - R)*I - 0.32*E", "I": "0.3*E - 0.22*I", "R": "0.2*I - 0.02*R"},
            0.27 / 0.0704,
            0.9 * 0.97 * 0.01,
        ),
        (
            "I",
            {"V": "0.1*(1 - V - I) - 0.24*V*I - 0.07*V", "I": "0.8*(1 - I - 0.7*V)*I - 0.22*I"},
            0.8 * (1 - 7 / 17) / 0.22,
            0.8 * 0.983 * 0.01,
        ),
    ],
)
def test_rates_may_be_plain_numbers(infected, equations, r0, incidence):
    model = typed(infected, dict.fromkeys(equations, 0.01), **equations)
    run = simulate(model, [0])
    assert (analyse(model).r0, run["incidence"][0], run.total[0]) == pytest.approx((r0, incidence, 1))


@pytest.mark.parametrize("leaving", ["a*E*I + (g + mu)*E", "E*(a*I + g + mu)"])
def test_reinfection_is_a_rate_of_leaving_in_r_of_t(leaving):
    equations = {"S": "L - b*S*I/N - mu*S", "E": f"b*S*I/N - ({leaving})", "I": "a*E*I + g*E - h*I"}
    run = simulate(typed("E I", {"S": 900, "E": 5, "I": 10}, **equations), [0])
    assert hivmodels.effective_reproduction_number(run) == pytest.approx([0.81 * 0.3 / 0.32 / 0.4])


def test_a_population_that_follows_the_clock_needs_a_time():
    model = case("no-S-counts", population="N*(1 + t)")
    with pytest.raises(ModelError, match=r"--at T.* freezes the population"):
        analyse(model)
    assert analyse(model, at=1).endemic[0].prevalence == pytest.approx(0.3)


def test_a_total_that_is_constant_only_as_the_sum_of_its_classes_keeps_the_endemic_state():
    equations = {"S": "m*N - m*S + g*I - b*S*I/N", "I": "b*S*I/N - (g + m)*I", "N": "m*N - m*(S + I)"}
    parameters = {"b": 0.6, "g": 0.18, "m": 0.02}
    model = define(parameters=parameters, initial={"S": 990, "I": 10, "N": 1000}, equations=equations, infected=["I"])
    (point,) = analyse(model).endemic
    assert point.state == pytest.approx({"S": 1000 / 3, "I": 2000 / 3, "N": 1000})
    assert point.stable
    assert list(point.eigenvalues) == pytest.approx([0.2 - 0.6])
