from dataclasses import replace
from decimal import Decimal

import pytest
from textbook import FOLDED, SIR, TWO_SEXES

from hivmodels import ModelError, define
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
