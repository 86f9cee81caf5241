"""Each disease of a co-infection, against formulas derived by hand."""

import json
from pathlib import Path

import pytest
import sympy
from textbook import SIR, TWO_SEXES, flows

import hivmodels
from hivmodels import analyse, define, load, parse
from hivmodels.exact.algebra import vanishes
from hivmodels.syntax.arithmetic import evaluate

PNEUMONIA = Path(__file__).parents[1] / "files/theorems/pneumonia.toml"


def two_strains(text, initial=None, **parameters):
    return define(
        infected=["I", "J"],
        parameters={"b1": 0.5, "b2": 0.3, "g": 0.1} | parameters,
        definitions={"N": "S + I + J"},
        initial=initial or {"S": 900, "I": 60, "J": 40},
        flows=flows(text),
    )


@pytest.mark.slow
def test_each_disease_has_its_own_r0_elasticities_and_direction(command):
    model = load(PNEUMONIA)
    summary = json.loads(command("analyse", PNEUMONIA, "--json")[1])
    assert [disease["infected"] for disease in summary["diseases"]] == [["C", "IP"], ["IH", "IA"]]
    for disease, name, parameter in zip(summary["diseases"], ("R0P", "R0H"), ("rho", "eta"), strict=True):
        by_hand = model.inline(sympy.Symbol(name))
        r0 = evaluate(by_hand, model.values)
        assert disease["r0"] == pytest.approx(r0)
        assert vanishes(parse(disease["formula"]) - by_hand)
        for symbol in map(sympy.Symbol, model.inputs):
            expected = evaluate(symbol * by_hand.diff(symbol) / by_hand, model.values)
            assert disease["elasticities"][symbol.name] == pytest.approx(expected, abs=1e-6)
        bifurcation = disease["bifurcation"]
        assert (bifurcation["parameter"], bifurcation["direction"]) == (parameter, "forward")
        assert bifurcation["threshold"] == pytest.approx(model.values[parameter] / r0)
    assert summary["elasticities"] == pytest.approx(summary["diseases"][0]["elasticities"], abs=1e-6)


@pytest.mark.slow
def test_the_report_has_a_part_for_each_disease():
    report = hivmodels.report(load(PNEUMONIA))
    for title in ("The reproduction number", "Bifurcation", "Elasticities"):
        assert "The infection in IH, IA alone" in report[title] and "Not available" not in report[title]
    assert report["Bifurcation"].count("The bifurcation is forward") == 2
    assert "−0.566572" in report["Elasticities"]  # −tau1/(tau1 + lambda1 + mu)


def test_the_directions_can_differ():
    model = two_strains("S > I: b1*S*I/N\n S > J: b2*(1 + 3*J/N)*S*J/N\n I > S: g*I\n J > S: g*J")
    assert [result.bifurcation.direction for result in analyse(model).diseases] == ["forward", "backward"]


def test_a_closed_population_keeps_the_people_of_the_absent_strain():
    model = two_strains("S > I: b1*S*I\n S > J: b2*S*J\n I > S: g*I\n J > S: g*J")
    assert [result.disease.baseline.r0 for result in analyse(model).diseases] == pytest.approx([5000, 3000])


def test_a_growing_population_stays_in_proportions():
    model = two_strains("> S: b*N\n S > I: b1*S*I/N\n S > J: b2*S*J/N\n I >: g*I\n J >: g*J", b=0.1)
    assert [result.disease.baseline.r0 for result in analyse(model).diseases] == pytest.approx([2.5, 1.5])


def test_an_implicit_class_is_shared():
    model = define(
        infected=["I", "J"],
        parameters={"b1": 0.5, "b2": 0.3, "g": 0.1},
        initial={"I": 0.1, "J": 0.1},
        equations={"I": "b1*(1 - I - J)*I - g*I", "J": "b2*(1 - I - J)*J - g*J"},
    )
    assert [result.bifurcation.threshold for result in analyse(model).diseases] == pytest.approx([0.1, 0.1])


def test_a_strain_that_gives_rise_to_another_has_no_bifurcation_alone():
    model = two_strains("S > I: b1*S*I/N\n S > J: b2*S*J/N\n I > S: g*I\n J > S: g*J\n I > J: m*I", m=0.15)
    sensitive, resistant = analyse(model).diseases
    assert (sensitive.disease.baseline.r0, sensitive.bifurcation) == (pytest.approx(2), None)
    assert sensitive.elasticities["m"] == pytest.approx(-0.6)
    assert resistant.bifurcation.direction == "forward"


def test_r0_has_no_elasticity_where_two_strains_tie():
    model = two_strains("S > I: b1*S*I/N\n S > J: b2*S*J/N\n I > S: g*I\n J > S: g*J", b2=0.5)
    assert analyse(model).elasticities == pytest.approx({"g": -1})


@pytest.mark.parametrize("model", [SIR, TWO_SEXES])
def test_one_disease_is_not_split(model):
    assert "diseases" not in analyse(model).as_dict()


def test_analyse_prints_elasticities(command):
    sample = PNEUMONIA.parents[1] / "cases/tied.toml"
    assert "\n  beta    +1\n" in command("analyse", sample)[1]
    assert analyse(SIR).as_dict()["elasticities"] == pytest.approx(
        {"beta": 1, "gamma": -5 / 6, "mu": -1 / 6, "Lambda": 0}, abs=1e-6
    )
