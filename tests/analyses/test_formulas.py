"""R₀ is printed as papers print it. Each expected formula was derived by hand."""

from pathlib import Path

import pytest
import sympy
from textbook import flows

from hivmodels import define, load, parse, r0_formula
from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import disease_free_formula
from hivmodels.exact.algebra import is_rational, vanishes
from hivmodels.proofs.parts import r0_in_parts

BEHAVIOUR = Path(__file__).parents[1] / "files/theorems/behaviour.toml"


def with_deaths(text, infected, force, **parameters):
    """A model of these flows, in which every state also dies at the rate mu."""
    rows = flows(text)
    states = dict.fromkeys(row["to"] for row in rows if "to" in row)
    rows += [{"from": name, "rate": f"mu*{name}"} for name in states]
    return define(
        infected=infected.split(),
        parameters={"Lambda": 10, "mu": 0.02} | parameters,
        definitions={"N": " + ".join(states), "f": force},
        initial=dict.fromkeys(states, 10),
        flows=rows,
    )


PROPHYLAXIS = with_deaths(
    "> S: Lambda\n S > P: g*S\n S > I: (1 - g)*f*S\n P > J: (1 - s)*f*P\n I > A: r1*I\n J > A: r2*J\n A >: d*A",
    "I J A",
    "c*(e1*I + e2*J + e3*A)/N",
    **{"g": 0.1, "s": 0.7, "r1": 0.1, "r2": 0.06, "d": 0.3, "c": 1, "e1": 0.2, "e2": 0.1, "e3": 0.15},
)
RISK_GROUPS = with_deaths(
    "> S: p*Lambda\n > T: (1 - p)*Lambda\n S > I: c1*f*S\n T > J: c2*f*T\n I > A: r1*I\n J > B: r2*J",
    "I J A B",
    "beta*(c1*(I + e*A) + c2*(J + e*B))/(c1*(S + I + A) + c2*(T + J + B))",
    **{"p": 0.2, "c1": 5, "c2": 1, "r1": 0.1, "r2": 0.12, "beta": 0.05, "e": 1.5},
)
VACCINATION = with_deaths(
    "> S: Lambda\n S > V: phi*S\n V > S: w*V\n S > E: f*S\n V > E: (1 - e)*f*V\n E > I: s*E\n I > R: g*I",
    "E I",
    "beta*I/N",
    **{"phi": 0.1, "w": 0.05, "e": 0.8, "s": 0.2, "g": 0.1, "beta": 0.9},
)
STAGES = with_deaths(
    "> S: Lambda\n S > R: phi*S\n S > I: f*S\n I > J: r1*I\n J > A: r2*J",
    "I J A",
    "(b1*I + b2*J + b3*A)/N",
    **{"phi": 0.03, "r1": 4, "r2": 0.12, "b1": 0.5, "b2": 0.05, "b3": 0.2},
)


@pytest.mark.parametrize(
    ("model", "by_hand"),
    [
        (
            PROPHYLAXIS,
            "c*((1-g)*mu*(e1 + e3*r1/(d+mu))/(r1+mu) + (1-s)*g*(e2 + e3*r2/(d+mu))/(r2+mu))/(g+mu)",
        ),
        (
            RISK_GROUPS,
            "beta*(p*c1^2*(1 + e*r1/mu)/(r1+mu) + (1-p)*c2^2*(1 + e*r2/mu)/(r2+mu))/(p*c1 + (1-p)*c2)",
        ),
        (VACCINATION, "beta*s*(mu + w + (1-e)*phi)/((s+mu)*(g+mu)*(mu + w + phi))"),
        (STAGES, "mu/(mu+phi)*(b1 + r1/(r2+mu)*(b2 + b3*r2/mu))/(r1+mu)"),
    ],
)
def test_r0_has_no_root_and_no_starred_state_where_f_has_rank_one(model, by_hand):
    formula, parts = r0_in_parts(Baseline.of(model))
    assert is_rational(formula) and is_rational(r0_formula(model))
    assert not any(name.name.endswith("_star") for name in parts)
    for _ in parts:
        formula = formula.xreplace(parts)
    assert vanishes(formula - parse(by_hand))
    assert vanishes(r0_formula(model) - parse(by_hand))


def test_a_class_that_never_returns_has_a_formula_and_leaves_a_factor():
    model = load(BEHAVIOUR)
    assert vanishes(disease_free_formula(model)["R"] - parse("Lambda*phi/(mu*(mu + phi))"))
    factors = set(sympy.Mul.make_args(parse("beta*mu/(mu + phi)")))
    for formula in (r0_in_parts(Baseline.of(model))[0], r0_formula(model)):
        assert factors <= set(sympy.Mul.make_args(formula))


def test_a_root_stays_where_f_has_rank_two():
    text = "> S: Lambda\n > T: Lambda\n S > I: (a*I + b*J)*S/N\n T > J: (c*I + d*J)*T/N"
    model = with_deaths(text, "I J", "0", a=0.1, b=0.2, c=0.3, d=0.5)
    assert not is_rational(r0_in_parts(Baseline.of(model))[0])
