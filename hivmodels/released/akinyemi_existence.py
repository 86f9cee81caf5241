"""The region Ω, and the steps that keep a solution in it for all time."""

import sympy
from sympy import Expr, Symbol

from hivmodels.core.description import structural
from hivmodels.core.model import Model
from hivmodels.papers.akinyemi.derivatives import linear_part
from hivmodels.papers.akinyemi.system import DOMAIN, MODEL, WEIGHTS, expand
from hivmodels.proofs.dynamics import Steps, invariance
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.syntax.expressions import parse

SLOWEST = parse("pi - (mu + delta)*N")
FASTEST = parse("pi - mu*N")


@structural
def are_bounded(model: Model) -> Steps:
    """For all parameter values, on all non-negative states with N > 0."""
    bound = expand(Symbol("c") * sympy.Add(*WEIGHTS.values()))
    varying_parts = set(model.jacobian() - expand(linear_part())) - {0}
    is_within = all(is_nonnegative(bound + x, DOMAIN) and is_nonnegative(bound - x, DOMAIN) for x in varying_parts)
    return {"each derivative is within c·Σw of a constant": is_within}


def total_is_between(low: Expr, high: Expr, model: Model = MODEL) -> bool:
    """Proved of N′, for all parameter values and all non-negative states."""
    growth = sympy.Add(*model.rhs.values())
    return is_nonnegative(growth - expand(low), DOMAIN) and is_nonnegative(expand(high) - growth, DOMAIN)


def global_existence(model: Model = MODEL) -> Steps:
    return {
        **are_bounded(model),
        **invariance(model, DOMAIN),
        "π − (μ + δ)N ≤ N′ ≤ π − μN": total_is_between(SLOWEST, FASTEST, model),
    }
