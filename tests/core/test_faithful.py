"""What is solved is what was typed: after `set`, in a sweep, in a fit, frozen, in proportions and through SBML."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy

import hivmodels
from hivmodels import ModelError, analyse, define, export, in_proportions, load, parse, reproduction_number, simulate
from hivmodels.analyses.form import without_running_totals
from hivmodels.core.flows import Flow
from hivmodels.syntax.inlining import Inliner

CASES = Path(__file__).parents[1] / "files/cases"


def case(name):
    return load(CASES / f"{name}.toml")


def sis(births="b*(S + I)", changes=(), **parameters):
    return define(
        infected=["I"],
        parameters={"b": 0.03, "mu": 0.01, "beta": 0.5} | parameters,
        initial={"S": 90, "I": 10},
        equations={"S": f"{births} - beta*S*I/(S + I) - mu*S", "I": "beta*S*I/(S + I) - mu*I"},
        changes=changes,
    )


def ends(flows):
    return {f"{flow.source or ''}>{flow.target or ''}": flow.rate for flow in flows}


@pytest.mark.slow
def test_births_that_were_tied_to_deaths_can_be_set_swept_exported_and_fitted(tmp_path):
    model, expected = case("derived-births"), 1000 * math.e**2
    assert simulate(model.set(b=0.03), [100]).total == pytest.approx([expected])
    assert hivmodels.sweep(model, {"b": [0.01, 0.03]}, [100]).values.sum(axis=2)[:, 0] == pytest.approx(
        [1000, expected]
    )
    export(model.set(b=0.03), tmp_path / "model.xml")
    assert simulate(load(tmp_path / "model.xml"), [100]).total == pytest.approx([expected])

    counted = replace(model, definitions={"N": parse("S + I + R")})
    (tmp_path / "data.csv").write_text("t,N\n" + "".join(f"{t},{1000 * math.exp(0.02 * t):.1f}\n" for t in range(1, 9)))
    found = hivmodels.fit(counted, tmp_path / "data.csv", ["b"], starts=1)
    assert found.estimates["b"].value == pytest.approx(0.03, rel=1e-3)


@pytest.mark.slow
def test_a_derived_death_rate_cancels_from_r0():
    model = case("derived-death")
    assert [reproduction_number(model.set(delta=x)) for x in (0.1, 0.6, "2/life")] == pytest.approx([10 / 3] * 3)
    assert analyse(model, vary="delta").bifurcation.threshold is None


def test_a_table_in_a_share_can_be_replaced():
    assert simulate(case("table-share").set(tau=0), [20])["I"] == pytest.approx([100])


def test_an_event_sets_a_derived_parameter():
    assert simulate(load(CASES / "derived-event.xml"), [2])["I"] == pytest.approx([100 * math.exp(-0.5 - 0.51)])


@pytest.mark.parametrize("name", ["dropped-term", "three-shares"])
def test_no_term_is_lost(name):
    model = case(name)
    typed = dict(
        line.split(" = ") for line in (CASES / f"{name}.toml").read_text().split("[equations]\n")[1].splitlines()
    )
    assert model.equations == {state: parse(text.strip('"')) for state, text in typed.items()}


def test_flows_are_in_the_users_words():
    assert ends(case("derived-death").flows) == {
        "T>I": parse("k*T*V"),
        ">T": parse("s"),
        "T>": parse("d*T"),
        "I>": parse("delta*I"),
        ">V": parse("N*delta*I"),
        "V>": parse("c*V"),
    }
    assert ends(case("table-share").flows) == {"I>T": parse("p*tau*I"), "I>": parse("(1 - p)*tau*I")}
    assert ends(case("derived-births").flows)["I>"] == parse("mu*I")
    assert {"S>I", "S>L"} <= ends(case("three-shares").flows).keys()


def test_progression_inside_a_derived_exit_rate_is_no_new_infection():
    model = define(
        infected=["E", "I"],
        parameters={"beta": 2, "sigma": 0.3, "mu": 0.1, "k": "sigma + mu"},
        initial={"S": 1, "E": 0, "I": 0},
        equations={"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - k*E", "I": "sigma*E - I"},
    )
    assert (reproduction_number(model), ends(model.flows)["E>"]) == (pytest.approx(1.5), parse("k*E - sigma*E"))


@pytest.mark.filterwarnings("ignore:incidence counts I·b")
@pytest.mark.parametrize("k", ["sigma + mu", 0.4, {"times": [0, 1], "values": [0.4, 0.4]}])
def test_progression_inside_a_lumped_exit_rate_is_no_incidence_but_infected_births_are(k):
    model = define(
        infected=["E", "I"],
        parameters={"beta": 2, "sigma": 0.3, "mu": 0.1, "b": 0.2, "k": k, "g": 1},
        initial={"S": 1, "E": 2, "I": 3},
        equations={"S": "b*S - beta*S*I/(S + E + I)", "E": "beta*S*I/(S + E + I) + b*I - k*E", "I": "sigma*E - g*I"},
    )
    assert simulate(model.set(k=0.5), [0])["incidence"] == pytest.approx([1 + 0.6])
    assert ends(model.flows)["E>I"] == parse("sigma*E")


def test_incidence_warns_of_a_gain_that_may_be_progression():
    equations = {"S": "-S*I", "E": "S*I - (sigma + mu)*E", "I": "s*E - mu*I"}
    parameters = {"sigma": 1, "mu": 1, "s": 0.5}
    model = define(infected=["E", "I"], parameters=parameters, initial=dict.fromkeys(equations, 1), equations=equations)
    with pytest.warns(UserWarning, match="incidence counts E·s"):
        assert simulate(model, [0])["incidence"] == pytest.approx([1.5])


def test_virus_neither_turns_into_cells_nor_drains_them():
    equations = {"T": "1 - T - u*k*T*V", "I": "(1 - e)*k*T*V - d*I", "V": "(1 - p)*n*d*I - V - k*T*V"}
    model = define(
        infected=["I", "V"],
        not_people=["V"],
        parameters={"u": 0.5, "e": 0.5, "k": 1, "d": 1, "n": 99, "p": 1},
        initial=dict.fromkeys(equations, 1),
        equations=equations,
    )
    assert ends(model.flows).keys() == {">T", "T>", ">I", "I>", ">V", "V>"}


def test_names_that_print_alike_get_a_warning(command, tmp_path):
    export(sis(β=1), tmp_path / "model.toml")
    assert "beta and β are different" in command("analyse", tmp_path / "model.toml")[2]


def test_a_difference_turns_round_when_it_is_set_as_when_it_is_typed():
    def model(u):
        equations = {"S": "-(b - u)*S*I", "I": "(b - u)*S*I"}
        return define(parameters={"b": 2, "u": u}, initial={"S": 0.5, "I": 0.5}, equations=equations)

    assert model(1).set(u=3).flows == model(3).flows
    assert simulate(model(1).set(u=3), [1])["I"] == pytest.approx([1 / (1 + math.e)])


def test_a_copy_with_other_flows_follows_them():
    model = replace(sis(), flows=(Flow("S", "I", parse("S")),))
    assert model.equations == {"S": parse("-S"), "I": parse("S")}


@pytest.mark.parametrize(
    ("where", "slip", "rewrite", "named"),
    [
        (
            "core.description.Inliner",
            lambda named: Inliner(dict.fromkeys(named, sympy.S.One)),
            lambda *_: sis(b="mu"),
            "writing out",
        ),
        ("core.freezing.check_numbers", lambda x: 2 * x, lambda *_: sis("b*t").at(2), "freezing"),
        ("core.proportions._growth_rate", lambda *_: parse("b"), lambda *_: in_proportions(sis()), "proportions"),
        ("toolbox.sbml.export._applied", None, lambda path: export(sis(), path / "model.xml"), "writing SBML"),
        ("core.writing.formula", lambda *_: "S", lambda path: export(sis(), path / "model.toml"), "model file"),
        ("core.writing.formula", lambda *_: "1", lambda _: hivmodels.prove(sis()), "into a certificate"),
        (
            "toolbox.sbml.translation._Names.put",
            lambda _, x: 2 * x,
            lambda _: load(CASES / "derived-event.xml"),
            "reading the SBML",
        ),
    ],
)
def test_a_planted_slip_in_a_rewriting_is_caught(where, slip, rewrite, named, monkeypatch, tmp_path):
    from hivmodels.toolbox.sbml.export import _applied

    monkeypatch.setattr(f"hivmodels.{where}", slip or (lambda _, *operands: _applied("plus", *operands)))
    with pytest.raises(ModelError, match=named):
        rewrite(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_planted_slip_in_dropping_a_tally_is_caught(monkeypatch):
    model = define(infected=["I"], initial={"S": 1, "I": 1, "C": 0}, equations={"S": "1 - S*I", "I": "S*I", "C": "I"})
    rewritten = hivmodels.Model.rewritten
    monkeypatch.setattr(hivmodels.Model, "rewritten", lambda self, **fields: rewritten(self, lambda x: 2 * x, **fields))
    with pytest.raises(ModelError, match="running totals"):
        without_running_totals(model)


def test_proportions_are_refused_wherever_the_population_stops_scaling():
    births = "b*(S + I) + L"
    with pytest.raises(ModelError, match="do not obey"):
        in_proportions(sis(births, L=0)).set(L=5)
    with pytest.raises(ModelError, match="at t = 3, the proportions do not obey"):
        simulate(in_proportions(sis(births, [{"at": 3, "set": {"L": 5}}], L=0)), [5])
    with pytest.raises(ModelError, match="do not obey"):
        in_proportions(sis(births, L={"times": [0, 40, 41], "values": [0, 5, 0], "between": "steps"}))
    with pytest.raises(ModelError, match="b would stand for two things"):
        in_proportions(sis(), names={"S": "b"})


def test_a_change_is_exact(command):
    assert case("change-by-subtraction").at(1).parameters["mu"] == sympy.Rational(1, 50)
    found = json.loads(command("prove", CASES / "change-by-subtraction.toml", "--at", 1, "--json")[1])
    assert (found["attractor"], found["equilibria"][-1]["state"]) == ("endemic", pytest.approx({"S": 190, "I": 810}))


def test_the_time_of_a_change_is_exact():
    model = sis(changes=[{"at": "x + y", "set": {"beta": "t/3"}}], x=0.1, y=0.2)
    assert model.at(0.3).parameters["beta"] == sympy.Rational(1, 10)
    assert simulate(model, [0.3])["beta"] == pytest.approx([0.1])


def test_a_long_run_of_changes_is_rounded_and_not_refused():
    model = sis(changes=[{"at": day, "set": {"beta": "0.987654321*beta"}} for day in range(150)])
    assert model.at(200).values["beta"] == pytest.approx(0.5 * 0.987654321**150, rel=1e-12)


def test_shares_that_sum_to_one_are_not_negative_by_rounding():
    equations = {"S": "-S", "A": "p*S", "B": "q*S", "C": "rest*S"}
    model = define(
        parameters={"p": 0.9, "q": 0.1, "rest": "1 - p - q"}, initial=dict.fromkeys(equations, 1), equations=equations
    )
    assert (model.values["rest"], simulate(model, [1])["C"]) == (0, pytest.approx(np.ones(1)))


def test_an_infected_state_that_only_births_enter_keeps_the_shares_whole():
    equations = {"S": "(S + I)/10 - S*I/(S + I + C)", "I": "S*I/(S + I + C) - I/2", "C": "I/10 - C"}
    model = define(infected=["I", "C"], initial=dict.fromkeys(equations, 1), equations=equations)
    assert reproduction_number(model) == pytest.approx(1 / 0.6)


@pytest.mark.slow
def test_a_long_power_of_numbers_is_solved_swept_analysed_shown_and_exported(tmp_path):
    model = sis(births="0.37^0.123*b*(S + I)", beta="1 - 0.9999^365.25")
    births, beta = 0.37**0.123 * 0.03, 1 - 0.9999**365.25
    export(model, tmp_path / "model.toml")
    export(model, tmp_path / "model.xml")
    for copy in (model, load(tmp_path / "model.toml"), load(tmp_path / "model.xml")):
        assert analyse(copy).r0 == pytest.approx(beta / births)
    total = 100 * math.exp(10 * (births - 0.01))
    assert simulate(model, [10]).total[0] == pytest.approx(total)
    assert hivmodels.sweep(model, {"mu": [0.01]}, [10]).values.sum() == pytest.approx(total)
    assert repr(0.37**0.123) in hivmodels.sliders(model, {"b": 1}).specification()["systems"][0]["rates"]
    assert "Not available" not in hivmodels.report(model)["The reproduction number"]
