"""Claimed elasticities, against derivatives taken by hand."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from textbook import ROSS, SIR, flows

from hivmodels import ModelError, define, load
from hivmodels.claims.stated import stated_claims

PNEUMONIA = Path(__file__).parents[1] / "files/theorems/pneumonia.toml"


def check(model, **table):
    written = {name: Decimal(str(value)) if isinstance(value, float) else value for name, value in table.items()}
    return [claim.run() for claim in stated_claims(replace(model, claims={"elasticities": written}))]


def verdicts(model, **table):
    return " ".join(finding.verdict for finding in check(model, **table))


@pytest.mark.parametrize(
    ("table", "verdict", "strength"),
    [
        ({"beta": 1}, "holds", "certificate"),
        ({"Lambda": 0}, "holds", "certificate"),
        ({"mu": -0.17}, "holds", "certificate"),
        ({"mu": -0.16}, "false", "certificate"),
        ({"mu": 0.17}, "false", "certificate"),
        ({"mu": 0}, "false", "certificate"),
        ({"beta": 0.5}, "false", "certificate"),
        ({"mu": "-mu/(gamma + mu)"}, "holds", "identity"),
        ({"mu": "-gamma/(gamma + mu)"}, "false", "certificate"),
    ],
)
def test_verdicts(table, verdict, strength):
    (finding,) = check(SIR, **table)
    assert (finding.verdict, finding.strength) == (verdict, strength)


def test_each_parameter_has_a_row_and_a_false_one_has_the_right_number():
    claims = stated_claims(replace(SIR, claims={"elasticities": {"beta": 1, "mu": Decimal("-0.21")}}))
    assert [claim.location for claim in claims] == ["elasticity of beta", "elasticity of mu"]
    assert (claims[1].run().printed, claims[1].run().correction) == ("-0.21", "-0.166667")


def test_a_formula_that_is_right_only_at_the_files_values_is_false_elsewhere():
    (finding,) = check(SIR, mu="-mu/(6*gamma/5)")
    values = SIR.set(**finding.counterexample).values
    assert finding.verdict == "false" and values["gamma"] != pytest.approx(5 * values["mu"])
    assert "-0.166667" in finding.correction


def test_a_table_has_one_meaning_of_r0():
    root = check(ROSS, a=1, b=0.5, r=-0.5)
    cycle = check(ROSS, a=2, b=1, r=-1)
    assert all(finding.verdict == "holds" and "square root" in finding.evidence for finding in root)
    assert all(finding.verdict == "holds" and "cycle of 2 steps" in finding.evidence for finding in cycle)
    mixed = check(ROSS, a=2, b=1, r=-0.5)
    assert [(finding.verdict, finding.correction) for finding in mixed] == [("holds", "")] * 2 + [("false", "-1")]


@pytest.mark.slow
def test_each_disease_may_have_its_own_r0():
    model = load(PNEUMONIA)
    assert verdicts(model, rho=1, eta=1, tau1=-0.567, mu=-0.227) == "holds holds holds holds"
    assert verdicts(model, rho=1, eta=0, tau1=0) == "holds holds holds"  # the whole model's R₀ is pneumonia's
    assert verdicts(model, eta=1, mu=-0.471) == "holds false"  # pneumonia's, in a table about HIV
    assert verdicts(model, tau1="-tau1/q1", eta="eta/k") == "holds false"
    (finding,) = check(model, eta=0.9)
    assert (finding.correction, "IH, IA alone" in finding.evidence) == ("1", True)


def test_births_that_equal_deaths_move_together():
    model = define(
        infected=["I"],
        parameters={"beta": 0.5, "gamma": 0.1, "b": 0.02, "mu": 0.02},
        definitions={"N": "S + I"},
        initial={"S": 99, "I": 1},
        flows=flows("> S: b*N\n S > I: beta*S*I/N\n I > S: gamma*I\n S >: mu*S\n I >: mu*I"),
    )
    assert verdicts(model, mu=-0.167, b=-0.167, gamma="-gamma/(gamma + mu)") == "holds holds holds"


def test_a_derived_parameter_changes_alone_unless_its_parts_are_in_the_table():
    model = SIR.set(beta="5*gamma")
    assert verdicts(model, beta=1, mu=-0.167) == "holds holds"
    assert verdicts(model, beta=1, gamma=0.167) == "undetermined holds"


def test_a_zero_r0_has_no_elasticity():
    assert verdicts(SIR.set(beta=0), gamma=-0.83) == "undetermined"


@pytest.mark.parametrize(
    ("entry", "message"),
    [({"bta": 1}, "did you mean 'beta'"), (1, "give parameters"), ({}, "give parameters"), ({"mu": True}, "mu: ")],
)
def test_a_badly_written_table_is_an_error(entry, message):
    with pytest.raises(ModelError, match=message):
        stated_claims(replace(SIR, claims={"elasticities": entry}))
