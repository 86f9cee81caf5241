"""The region Ω, and the steps that keep a solution in it for all time."""

import sympy
from sympy import Expr

from hivmodels.core.expressions import parse
from hivmodels.core.model import Model
from hivmodels.papers.akinyemi.system import DOMAIN, MODEL, expand
from hivmodels.proofs.dynamics import Steps, invariance
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.released.akinyemi import are_bounded

SLOWEST = parse("pi - (mu + delta)*N")
FASTEST = parse("pi - mu*N")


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
