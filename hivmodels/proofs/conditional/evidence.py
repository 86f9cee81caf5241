"""The proofs of conditional theorems, in words. Nothing is decided here."""

from collections.abc import Sequence
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from hivmodels.errors import UndecidedError
from hivmodels.exact.algebra import factored
from hivmodels.exact.ratios import Ratio, substituted
from hivmodels.proofs.conditional.family import UNPROVED, Family
from hivmodels.proofs.conditional.functions import Checked
from hivmodels.proofs.conditional.statement import R0
from hivmodels.proofs.verifier.formulas import condition, in_names, limit, without_minus
from hivmodels.proofs.verifier.linear import checked_split
from hivmodels.proofs.verifier.results import Theorem
from hivmodels.proofs.verifier.system import System
from hivmodels.syntax.notation import marked, plain

#: A longer formula for ℒ′ would show a reader nothing. The first is in terms, and the second in characters.
MAX_TERMS_SHOWN = 60
MAX_LENGTH_SHOWN = 240

THRESHOLD = (
    "Without infection, the other states return to rest. The infected block F − V of the Jacobian has no negative "
    "entry off its diagonal, and the condition gives R₀ < 1. So every eigenvalue has a negative real part."
)
EXISTS = (
    "The condition gives R₀ > 1, and solutions are bounded. So by a fixed-point argument there is an endemic "
    "equilibrium, and the equations allow it no empty state."
)
HAS_FORMULA = "The equations for the endemic equilibrium can be solved, and the condition makes every state positive."
UNSTABLE = "The condition gives R₀ > 1, so the infected block F − V of the Jacobian has a positive eigenvalue."
CASTILLO_CHAVEZ = "(H1) holds, since without infection the other states obey stable linear equations. (H2) holds too."
ROUTH_HURWITZ = (
    "With the equations for the equilibrium put into the Jacobian, every Routh–Hurwitz determinant is positive."
)
ONLY_ATTRACTOR = "A Volterra function shows that it attracts every positive solution, so there is no other."
NONE_PERSISTS = "Under the condition the infection dies out from every initial condition, so no equilibrium is endemic."
NO_ROOT = "Once the other states are eliminated, the signs of the coefficients allow no positive solution."
ONE_ROOT = "Once the other states are eliminated, Descartes' rule of signs allows only one."


def classical(theorem: Theorem) -> str:
    return f"{theorem.evidence}\n{theorem.lyapunov}".strip()


def where_r0_is_defined(family: Family) -> list[str]:
    """A sentence, if the condition uses R₀ and the infected states need not empty when infection stops."""
    with suppress(*UNPROVED):
        if family.hints.F and any(relation.has(R0) for relation in family.relations):
            _, pivots = checked_split(family.system, family.jacobian, family.hints.F)
            needs = " and ".join(dict.fromkeys(condition(family.system, pivot) for pivot in pivots))
            return [f"R₀ is defined only where {needs}, so the condition includes that."] if needs else []
    return []


def direction(is_forward: bool) -> str:
    sign = "negative" if is_forward else "positive"
    return f"Wherever R₀ = 1, the coefficient a of Castillo-Chavez and Song is {sign}, by the signs of its terms."


def invariant(system: System) -> str:
    level = " This is for the conserved totals that the model's start has." if system.totals else ""
    return f"No state can turn negative, and on each other face of the region the rates do not point outward.{level}"


def printed_function(family: Family, checked: Checked, equilibrium: Sequence[Ratio] | None) -> str:
    return f"The paper's function ℒ works. {_falls(family.system, checked, equilibrium)}"


def linear_function(family: Family, gradient: Sequence[Ratio], checked: Checked) -> str:
    system = family.system
    terms = [_formula(system, weight) * Symbol(name) for weight, name in zip(gradient, system.states, strict=True)]
    return f"Take ℒ = {marked(sympy.Add(*terms))}. {_falls(system, checked, family.rest)}"


def _formula(system: System, ratio: Ratio) -> Expr:
    return without_minus(factored(in_names(system, ratio)))


def _falls(system: System, checked: Checked, equilibrium: Sequence[Ratio] | None) -> str:
    limits = [limit(system, slack, "≤") for slack in checked.region.bounds.values()]
    limits += [limit(system, slack, "=") for slack in checked.region.equalities.values()]
    limits += [limit(system, -total, "=") for total in system.totals]
    limits = list(dict.fromkeys(limits))
    where = f"in the region {', '.join(limits)}, where every solution ends" if limits else "at any positive state"
    formula = ""
    with suppress(UndecidedError):
        if equilibrium is not None and len(checked.derivative.top) <= MAX_TERMS_SHOWN:
            formula = _derivative_text(system, checked.derivative, equilibrium)
    subject = f"Its derivative is ℒ′ = {formula}. That" if 0 < len(formula) <= MAX_LENGTH_SHOWN else "Its derivative ℒ′"
    return (
        f"{subject} is never positive {where}. Only the equilibrium keeps ℒ′ = 0, so by LaSalle's principle it "
        "attracts every positive solution."
    )


def _derivative_text(system: System, derivative: Ratio, equilibrium: Sequence[Ratio]) -> str:
    """ℒ′ in powers of each state's distance from the equilibrium, if it is a polynomial; or else in factors."""
    if not system.is_polynomial(derivative):
        return plain(_formula(system, derivative))
    variables = system.convert.variables
    shifted = [x + equilibrium[i] if i < system.size else x for i, x in enumerate(variables)]
    states = list(map(Symbol, system.states))
    distances = [x - _formula(system, value) for x, value in zip(states, equilibrium, strict=False)]
    terms = []
    for powers, coefficient in sympy.Poly(in_names(system, substituted(derivative, shifted)), *states).terms():
        monomial = sympy.Mul(*(distance**power for distance, power in zip(distances, powers, strict=True)))
        terms.append(factored(coefficient) * monomial)
    return plain(sympy.Add(*terms))
