"""The 64 partial derivatives: their true values, their state in our copy, and guaranteed bounds on them.

Only new infections, ΓS, are not linear in the states. Their slopes are polynomials in the shares of the classes,
which lie between 0 and 1, so each slope has a least and a greatest value. `ranges` states those, and `encloses`
proves them. Reference: book/akinyemi-record.md, section `akinyemi-bounds`.
"""

from functools import cache

import numpy as np
import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.papers.akinyemi import printed
from hivmodels.papers.akinyemi.system import ABBREVIATIONS, MODEL, NOTATION, WEIGHTS, expand
from hivmodels.proofs.signs import is_nonnegative
from hivmodels.syntax.expressions import parse

NAMES = tuple(printed.partial(row, state) for row in range(1, 9) for state in MODEL.states)
#: New infections leave the first equation and enter the second.
_INCIDENCE_SIGNS = (-1, 1, 0, 0, 0, 0, 0, 0)
SAMPLES = 20_000
SEED = 2015


def condition(name: str) -> str:
    """Whether our copy has this derivative: legible, garbled or missing."""
    if name in printed.GARBLED:
        return "garbled"
    return "legible" if name in printed.PARTIALS else "missing"


@cache
def jacobian() -> Matrix:
    return MODEL.jacobian()


def true() -> dict[str, Expr]:
    return dict(zip(NAMES, jacobian(), strict=True))


@cache
def linear_part() -> Matrix:
    """The Jacobian without new infections, in the paper's abbreviations."""
    rates = Matrix(list(MODEL.equations.values())).xreplace({Symbol("Gamma"): 0})
    short = {-value: -Symbol(name) for name, value in ABBREVIATIONS.items()}
    return rates.jacobian(symbols(MODEL.states)).applyfunc(lambda entry: short.get(entry, entry))


def _with_incidence(slopes: list[Expr]) -> dict[str, Expr]:
    return dict(zip(NAMES, linear_part() + Matrix(_INCIDENCE_SIGNS) * Matrix([slopes]), strict=True))


def _frozen_slopes() -> list[Expr]:
    return [Symbol("Gamma"), *(parse("c*S/N") * weight for weight in WEIGHTS.values())]


def frozen() -> dict[str, Expr]:
    """What differentiating gives if N is held constant."""
    return _with_incidence(_frozen_slopes())


def corrected() -> dict[str, Expr]:
    """The true derivatives in the paper's notation."""
    return _with_incidence([slope - parse("Gamma*S/N") for slope in _frozen_slopes()])


@cache
def is_polynomial_in_shares(form: Expr) -> bool:
    """If so it is continuous and bounded on the non-negative states with N > 0, where each share is in [0, 1]."""
    total = Symbol("N")
    states = symbols(MODEL.states)
    in_counts = expand(form).xreplace({MODEL.definitions["N"]: total})
    in_shares = in_counts.xreplace({state: total * state for state in states}).expand()
    return not in_shares.has(total) and bool(in_shares.is_polynomial(*states))


def ranges(model: Model = MODEL) -> dict[str, tuple[Expr, Expr]]:
    """The least and greatest value of each derivative, exactly. `encloses` is the proof."""
    values = NOTATION.values(model)
    c = values[Symbol("c")]
    weights = [weight.xreplace(values) for weight in WEIGHTS.values()]
    m = max(weights)
    least_incidence = _with_incidence([sympy.S.Zero, *(-c * (m - w) ** 2 / (4 * m) for w in weights)])
    most_incidence = _with_incidence([c * m, *(c * w for w in weights)])
    found = {}
    for name in NAMES:
        ends = (least_incidence[name].xreplace(values), most_incidence[name].xreplace(values))
        found[name] = (min(ends), max(ends))
    return found


def encloses(name: str, low: Expr, high: Expr, model: Model = MODEL) -> bool:
    """Proved at the model's values, on all non-negative states with N > 0."""
    values = NOTATION.values(model)
    entry = true()[name].xreplace(values)
    weights = {state: sympy.S(weight.xreplace(values)) for state, weight in WEIGHTS.items()}
    m = max(weights.values())
    _, _, state = name.rpartition("∂")
    w = weights.get(state, sympy.S.Zero)
    # One end is reached inside the region, where signs of coefficients cannot decide until a square is taken out.
    square = (Symbol("c") * (2 * m * parse("S/N") - m + w) ** 2 / (4 * m)).xreplace(values)
    return all(is_nonnegative(gap) or is_nonnegative(gap - square) for gap in (entry - low, high - entry))


def bounds(model: Model = MODEL) -> dict[str, Expr]:
    """The greatest absolute value of each derivative."""
    return {name: max(-low, high) for name, (low, high) in ranges(model).items()}


def lipschitz_constant(model: Model = MODEL) -> Expr:
    """In the 1-norm: the largest column sum of the bounds."""
    matrix = Matrix(8, 8, list(bounds(model).values()))
    return max(sum(matrix.col(j)) for j in range(8))


def largest_sampled(model: Model = MODEL) -> dict[str, float]:
    """The derivatives depend on shares alone. These are drawn near the simplex's edges, where the extremes lie."""
    shares = np.random.default_rng(SEED).dirichlet(np.full(8, 0.2), SAMPLES)
    return {name: float(np.abs(x).max()) for name, x in NOTATION.values_at(true(), shares, model).items()}
