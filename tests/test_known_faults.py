"""Kinds of model that epidemic software is known to get wrong."""

import json
import math

import numpy as np
import pytest

from hivmodels import analyse, define, reproduction_number, simulate, sweep_r0
from hivmodels.analyses.formulas import r0_formula
from hivmodels.claims.stated import stated_claims
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.expressions import parse


def sir(force="beta*I/(S + I + R)", **more):
    equations = {"S": f"-{force}*S", "I": f"{force}*S - gamma*I", "R": "gamma*I"}
    initial = {"S": 0.999, "I": 0.001, "R": 0}
    return define(infected=["I"], parameters={"beta": 0.3, "gamma": 0.1}, initial=initial, equations=equations, **more)


def test_no_births_and_a_named_force_of_infection():
    for model in (sir(), sir("force", definitions={"force": "beta*I/N", "N": "S + I + R"})):
        assert (r0_formula(model), reproduction_number(model)) == (parse("beta/gamma"), pytest.approx(3))


def test_a_closed_population_with_a_constant_size_or_with_deaths():
    fixed = define(
        infected=["I"],
        parameters={"beta": 0.3, "gamma": 0.1, "N": 1000},
        initial={"S": "N - 1", "I": 1, "R": 0},
        equations={"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    )
    assert reproduction_number(fixed) == pytest.approx(3)
    fatal = define(infected=["I"], initial={"S": 99, "I": 1}, equations={"S": "-S*I/(S + I)", "I": "S*I/(S + I) - I/4"})
    assert (analyse(fatal).r0, analyse(fatal).scale) == (pytest.approx(4), "counts")


def test_names_that_sympy_or_python_reserve():
    model = define(
        infected=["E", "I"],
        parameters={"pi": 10, "beta": 0.6, "gamma": 0.2, "lambda": 0.5, "exp": 0.1, "t": 1},
        definitions={"N": "S + E + I"},
        initial={"S": 90, "E": 0, "I": 10},
        equations={"S": "pi - beta*S*I/N - exp*S", "E": "beta*S*I/N - lambda*E", "I": "t*lambda*E - gamma*I"},
    )
    found = analyse(model)
    assert (found.r0, found.disease_free.state["S"]) == pytest.approx((3, 100))
    assert vanishes(r0_formula(model) - parse("beta*t/gamma"))


def groups(contacts):
    count = len(contacts)
    parameters = {f"b{i}_{j}": x for i, row in enumerate(contacts) for j, x in enumerate(row) if x} | {"g": 0.5}
    force = [" + ".join(f"b{i}_{j}*I{j}" for j, x in enumerate(row) if x) for i, row in enumerate(contacts)]
    equations = {f"S{i}": f"1 - S{i} - ({force[i]})*S{i}" for i in range(count)}
    equations |= {f"I{i}": f"({force[i]})*S{i} - g*I{i}" for i in range(count)}
    infected = [f"I{i}" for i in range(count)]
    return define(infected=infected, parameters=parameters, initial=dict.fromkeys(equations, 0.5), equations=equations)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 6])
def test_groups_that_infect_each_other_in_a_cycle(count):
    model = groups(np.roll(np.diag(np.arange(1.0, count + 1)), 1, axis=1))
    found = analyse(model, vary="g")
    assert found.r0 == pytest.approx(math.factorial(count) ** (1 / count) / 0.5)
    assert r0_formula(model) is not None
    assert (len(found.endemic), found.bifurcation.direction) == (1, "forward")


def test_a_vaccinated_class_that_can_be_infected():
    model = define(
        infected=["I"],
        parameters={"mu": 0.02, "phi": 0.06, "beta": 0.9, "e": 0.8, "gamma": 0.1},
        initial={"S": 1, "V": 0, "I": 0.01},
        equations={
            "S": "mu - beta*S*I - (phi + mu)*S",
            "V": "phi*S - (1 - e)*beta*V*I - mu*V",
            "I": "beta*I*(S + (1 - e)*V) - (gamma + mu)*I",
        },
    )
    assert vanishes(r0_formula(model) - parse("beta*(mu + (1 - e)*phi)/((mu + phi)*(gamma + mu))"))
    assert reproduction_number(model) == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 5, 12])
def test_coupled_groups_give_the_number_without_a_formula(count):
    contacts = np.random.default_rng(0).uniform(0.1, 1, (count, count)).round(3)
    assert r0_formula(groups(contacts)) is None
    assert analyse(groups(contacts)).r0 == pytest.approx(np.abs(np.linalg.eigvals(contacts / 0.5)).max())


@pytest.mark.slow
def test_a_staged_model_with_80_states():
    stages = [f"I{i}" for i in range(79)]
    equations = {"S": "20 - force*S - mu*S", "I0": "force*S - (k + mu)*I0"}
    equations |= {f"I{i}": f"k*I{i - 1} - (k + mu)*I{i}" for i in range(1, 79)}
    model = define(
        infected=stages,
        parameters={"beta": 0.4, "k": 8, "mu": 0.02},
        definitions={"J": " + ".join(stages), "force": "beta*J/(S + J)"},
        initial=dict.fromkeys(equations, 0) | {"S": 990, "I0": 10},
        equations=equations,
    )
    found, r0 = analyse(model, vary="beta"), 0.4 / 0.02 * (1 - (8 / 8.02) ** 79)
    assert (found.r0, found.endemic[0].prevalence) == pytest.approx((r0, 1 - 1 / r0))
    assert (simulate(model, np.linspace(0, 200, 21)).values >= 0).all()


@pytest.mark.parametrize("until", [100, 1e6])
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (
            {"parameters": {"rate": 0}, "changes": [{"at": 50.5, "set": {"rate": 0}}, {"at": 50, "set": {"rate": 5}}]},
            2.5,
        ),
        ({"definitions": {"rate": "max(0, min(5, 1e9*(t - 50), 1e9*(50.5 - t)))"}}, 2.5),
        ({"definitions": {"rate": "max(0, 48*(t - 50)*(50.5 - t))"}}, 1),
        ({"definitions": {"rate": "exp(-((t - 50)/0.01)^2)"}}, 0.01 * math.sqrt(math.pi)),
    ],
)
def test_a_brief_pulse_is_not_stepped_over(pulse, area, until):
    model = define(initial={"y": 1}, equations={"y": "-rate*y"}, **pulse)
    assert simulate(model, [until])["y"] == pytest.approx(math.exp(-area), rel=1e-7)


def test_a_change_uses_the_values_just_before_it_and_moves_derived_parameters():
    changes = [{"at": 1, "set": {"D": "D/2"}}, {"at": 2, "set": {"D": "D/2"}}]
    model = define(parameters={"D": 4, "k": "1/D"}, initial={"y": 1}, equations={"y": "-k*y"}, changes=changes)
    assert simulate(model, [3])["y"] == pytest.approx(math.exp(-1 / 4 - 1 / 2 - 1))


def test_the_command_line_on_a_file(command, tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(
        'infected = ["I"]\nparameters = { D = 10, gamma = "1/D", drain = 0 }\ninitial = { S = 1, I = 0.1 }\n'
        'equations = { S = "1 - S - S*I - drain", I = "S*I - gamma*I" }'
    )
    assert json.loads(command("analyse", path, "--set", "D=4", "--json")[1])["r0"] == pytest.approx(4)
    status, out, err = command("simulate", path, "--until", 20, "--set", "drain=2")
    assert (status, float(out.split()[-1].split(",")[1])) == (0, pytest.approx(-1))
    assert "warning: S is negative" in err


def test_a_closed_population_whose_r0_depends_on_its_size():
    equations = {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"}
    claims = {"r0": ["beta/gamma", "beta/gamma/2"]}
    parameters = {"beta": 0.3, "gamma": 0.1}
    model = define(
        infected=["I"], parameters=parameters, initial={"S": 0.3, "I": 0.7}, equations=equations, claims=claims
    )
    assert analyse(model).r0 == pytest.approx(3)
    assert [claim.run().verdict for claim in stated_claims(model)] == ["holds", "false"]


@pytest.mark.parametrize(
    ("equations", "endemic"),
    [({"I": "beta*I*(1 - I) - I"}, 2 / 3), ({"I": "beta*(1 - I - R)*I - I", "R": "I/2 - R/2"}, 1 / 3)],
)
def test_a_model_with_its_susceptibles_eliminated(equations, endemic):
    model = define(infected=["I"], parameters={"beta": 3}, initial=dict.fromkeys(equations, 0.1), equations=equations)
    found = analyse(model, vary="beta")
    assert (r0_formula(model), found.bifurcation.direction) == (parse("beta"), "forward")
    assert [point.prevalence for point in found.endemic] == pytest.approx([endemic])


def test_births_that_equal_deaths_can_be_varied():
    equations = {"S": "b*(S + I) - beta*S*I/(S + I) - mu*S + g*I", "I": "beta*S*I/(S + I) - (g + mu)*I"}
    parameters = {"b": 0.02, "mu": 0.02, "beta": 0.13, "g": 0.1}
    model = define(infected=["I"], parameters=parameters, initial={"S": 99, "I": 1}, equations=equations)
    assert sweep_r0(model, {"b": [0.02, 0.05]}) == pytest.approx([0.13 / 0.12, 0.13 / 0.15])
    found = analyse(model, vary="b").bifurcation
    assert (found.threshold, found.direction) == (pytest.approx(0.03), "forward")


def test_cumulative_cases_are_not_people():
    equations = {"C": "S*I", "S": "-S*I", "I": "S*I - I/4", "R": "I/4"}
    model = define(infected=["I"], initial={"C": 0, "S": 0.9, "I": 0.1, "R": 0}, equations=equations)
    run = simulate(model, [5])
    assert (run.prevalence, model.meaning.tallies) == (pytest.approx(run["I"]), ("C",))


def test_shedding_and_a_mistyped_new_infection_get_a_note():
    water = {
        "infected": ["I", "W"],
        "parameters": {"bW": 0.1, "bI": 2, "shed": 3, "xi": 0.5},
        "initial": {"S": 1, "I": 0.1, "W": 0},
        "equations": {"S": "1 - S - (bI*I + bW*W)*S", "I": "(bI*I + bW*W)*S - I", "W": "shed*I - xi*W"},
    }
    model = define(**water, claims={"r0": "bI + bW*shed/xi"})
    assert "enters W from outside" in analyse(model).notes[0]
    assert stated_claims(model)[0].run().verdict == "holds"
    (other_split,) = analyse(define(**water, new_infections={"I": "(bI*I + bW*W)*S"})).notes
    assert f"valid split of F and V gives {1 + 1.6**0.5:.6g}" in other_split
    assert "larger than all" in analyse(define(**water, new_infections={"I": "9*bI*I*S"})).notes[0]
