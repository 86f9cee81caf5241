import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from textbook import FOLDED, GROWING, SIR, TWO_SEXES, flows

from hivmodels import ModelError, define, reproduction_number
from hivmodels.claims.stated import stated_claims

R0 = "(beta/(gamma + mu))"
ENDEMIC = {"S": f"Lambda/mu/{R0}", "I": f"Lambda*({R0} - 1)/beta", "R": f"gamma*Lambda*({R0} - 1)/(beta*mu)"}


def check(model, **claims):
    (claim,) = stated_claims(replace(model, claims=claims))
    return claim.run()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "claims", "verdict", "strength"),
    [
        (SIR, {"R0": R0}, "holds", "identity"),
        (SIR, {"r0": "beta*S/(N*(gamma + mu))"}, "holds", "identity"),
        (SIR, {"r0": "beta/gamma"}, "false", "certificate"),
        (SIR, {"r0": Decimal("4.17")}, "holds", "certificate"),
        (SIR, {"r0": Decimal("4.170")}, "false", "certificate"),
        (SIR, {"r0": 4}, "false", "certificate"),
        (TWO_SEXES, {"r0": "sqrt(beta_m*beta_f)/(b + alpha)"}, "holds", "identity"),
        (TWO_SEXES, {"r0": "beta_m*beta_f/(b + alpha)^2"}, "holds", "identity"),
        (SIR, {"disease_free": {"S": "Lambda/mu", "I": 0, "R": 0}}, "holds", "identity"),
        (SIR, {"disease_free": {"S": "Lambda/mu"}}, "holds", "identity"),
        (SIR, {"disease_free": {"S": 1}}, "false", "certificate"),
        (SIR, {"endemic": ENDEMIC}, "holds", "identity"),
        (SIR, {"endemic": {s: x.replace(R0, "R0") for s, x in ENDEMIC.items()}}, "holds", "identity"),
        (TWO_SEXES, {"r0": Decimal("4.59")}, "holds", "certificate"),
        (SIR.set(beta=0.01), {"endemic": ENDEMIC}, "holds", "identity"),
        (SIR, {"endemic": ENDEMIC | {"R": ENDEMIC["I"]}}, "false", "certificate"),
        (SIR, {"endemic": {"S": "Lambda/mu", "I": 0, "R": 0}}, "false", "certificate"),
        (SIR, {"endemic": {"I": Decimal("126.7")}}, "holds", "sampled"),
        (SIR.set(beta=0.01), {"endemic": {"I": 126}}, "false", "certificate"),
        (SIR, {"bifurcation": "backward"}, "false", "certificate"),
        (FOLDED, {"bifurcation": {"direction": "backward", "parameter": "gamma"}}, "holds", "certificate"),
        (replace(SIR, infected=()), {"r0": 2}, "undetermined", None),
    ],
)
def test_verdicts(model, claims, verdict, strength):
    finding = check(model, **claims)
    assert (finding.verdict, finding.strength) == (verdict, strength)


def test_a_formula_that_is_right_only_at_the_given_values_gets_a_counterexample():
    finding = check(SIR, r0="beta/(6*mu)")
    assert finding.verdict == "false"
    assert finding.evidence.startswith("At Λ = ")


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"r": 1}, "did you mean 'r0'"),
        ({"r0": "bta"}, r"\[claims\] r0: .*'beta'"),
        ({"endemic": {"X": 1}}, "unknown state"),
        ({"endemic": 3}, "give states"),
        ({"bifurcation": "backwards"}, "did you mean 'backward'"),
        ({"bifurcation": {"a": "negatve"}}, "did you mean 'negative'"),
        ({"bifurcation": {"parameter": "beta"}}, "is missing"),
    ],
)
def test_a_badly_written_claim_is_an_error(claims, message):
    with pytest.raises(ModelError, match=message):
        check(SIR, **claims)


@pytest.mark.slow
def test_a_number_beside_a_formula_does_not_spare_the_formula():
    assert check(SIR, endemic={"S": 240, "I": ENDEMIC["I"]}).verdict == "holds"
    assert check(SIR, endemic={"S": 240, "I": "19*Lambda/3"}).verdict == "false"


def test_the_textbook_closed_population_with_a_named_size():
    model = define(
        infected=["I"],
        parameters={"b": 0.3, "g": 0.1, "N": 1000},
        initial={"S": 990, "I": 10, "R": 0},
        equations={"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"},
        claims={"R0": "b/g", "r0": "10*b", "disease_free": {"S": "N", "I": 0, "R": 0}},
    )
    assert [claim.run().verdict for claim in stated_claims(model)] == ["holds", "false", "holds"]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"a": Decimal("-0.3"), "b": Decimal("1.2")}, "holds"),
        ({"a": "negative", "b": "Positive", "direction": "forward"}, "holds"),
        ({"a": "positive"}, "false"),
        ({"a": 0}, "false"),
        ({"a": "positive", "direction": "forward"}, "false"),
        ({"b": -1}, "false"),
        ({"b": -1, "parameter": "gamma"}, "holds"),
        ({"a": "-2*beta/S"}, "holds"),
        ({"a": "beta - 2*gamma"}, "holds"),  # positive at the file's β, and negative at the threshold
        ({"a": "beta - gamma - mu"}, "undetermined"),
    ],
)
def test_only_the_signs_of_a_and_b_are_judged(claim, verdict):
    """For SIR, a < 0, and the leading eigenvalue β − γ − μ has the slope 1 in β and −1 in γ."""
    finding = check(SIR, bifurcation={"parameter": "beta"} | claim)
    assert finding.verdict == verdict
    assert finding.strength == ("sampled" if verdict == "undetermined" else "certificate")


def test_a_second_disease_is_judged_at_its_own_threshold():
    model = define(
        infected=["I", "J"],
        parameters={"b1": 0.5, "b2": 0.3, "g": 0.1},
        initial={"S": 0.8, "I": 0.1, "J": 0.1},
        flows=flows("S > I: b1*S*I\n S > J: b2*(1 + 3*J)*S*J\n I > S: g*I\n J > S: g*J"),
    )
    finding = check(model, bifurcation={"parameter": "b2", "direction": "backward", "b": "positive"})
    assert (finding.verdict, finding.strength) == ("holds", "certificate")
    assert "in J alone" in finding.evidence and "b2 = 0.1," in finding.evidence
    assert check(model, bifurcation={"parameter": "b1", "direction": "backward"}).verdict == "false"
    assert check(model, bifurcation="backward").verdict == "undetermined"


@pytest.mark.parametrize(
    ("claims", "is_about_one_point", "points_to_theorems"),
    [
        ({"r0": 4}, True, False),
        ({"r0": R0}, False, False),
        ({"endemic": {"S": 240}}, True, False),
        ({"endemic": {"S": 240, "I": ENDEMIC["I"]}}, True, False),
        ({"disease_free": {"S": "Lambda/mu", "I": 0}}, False, False),
        ({"elasticities": {"beta": 1}}, True, False),
        ({"bifurcation": "forward"}, True, True),
        ({"globally_stable": "endemic"}, True, True),
        ({"endemic_count": 1}, True, True),
    ],
)
def test_a_statement_says_which_values_it_is_about(claims, is_about_one_point, points_to_theorems):
    (claim,) = stated_claims(replace(SIR, claims=claims))
    assert ("the file's values only" in claim.statement) == is_about_one_point
    assert ("[[theorems]]" in claim.statement) == points_to_theorems


@pytest.mark.slow
def test_rows_say_that_they_ignore_values_that_were_set(command):
    sample = Path(__file__).parents[1] / "files/cases/two-strains.toml"
    text = " ".join(command("analyse", sample, "--set", "b1=0.01")[1].split())
    assert "The rows below ignore what was given with --set (b1 = 0.01). The file has b1 = 0.5." in text
    for row in json.loads(command("analyse", sample, "--set", "b1=0.01", "--json")[1])["claims"]:
        assert row["ignores"] == {"b1": {"set": 0.01, "file": 0.5}} and "This row ignores" in row["statement"]
    assert "ignore" not in command("analyse", sample, "--json")[1]


def test_a_counterexample_can_be_set():
    moved = SIR.set(**check(SIR, r0="beta/(6*mu)").counterexample)
    assert reproduction_number(moved) != pytest.approx(moved.values["beta"] / (6 * moved.values["mu"]))
    moved = SIR.set(**check(SIR, disease_free={"S": "50*Lambda"}).counterexample)
    assert moved.values["mu"] != 0.02
    assert check(SIR, r0="beta/gamma").counterexample is None


def test_a_counterexample_keeps_a_population_closed_and_of_its_size():
    model = define(
        infected=["I"],
        parameters={"beta": 0.5, "g": 0.1, "b": 0.02, "mu": 0.02, "N": 1000},
        initial={"S": 990, "I": 10},
        equations={"S": "b*(S + I) - beta*S*I/N + g*I - mu*S", "I": "beta*S*I/N - (g + mu)*I"},
    )
    moved = model.set(**check(model, r0="beta/(6*mu)").counterexample)
    beta, g, b, mu, size = moved.values.values()
    assert (b, size, reproduction_number(moved)) == (mu, 1000, pytest.approx(beta / (g + mu)))


def test_only_another_threshold_is_said_to_decide_stability():
    assert "turns on" not in check(TWO_SEXES, r0="beta_m*beta_f/(b + alpha)^2").evidence
    assert "turns on another number" in check(GROWING, r0="beta/(mu + alpha)").evidence
