"""Bounds on f and its slopes: by the paper's method, proved over a region, and sampled.

The paper's method is the triangle inequality: where |x| ≤ 1, a polynomial is at most the sum of the sizes of its
coefficients. A tighter bound B is proved by showing that B − f and B + f are never negative on the region.
Samples prove nothing, and only show how tight a bound is. Reference: book/udoo-record.md, section `udoo-lipschitz`.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import Literal

import numpy as np
import sympy
from sympy import Expr, Matrix

from hivmodels.claims.ledger import Forms, read
from hivmodels.core.description import structural, symbols
from hivmodels.core.model import Model
from hivmodels.papers.udoo.system import DOMAIN, NOTATION, SHARES, VARIABLES, field
from hivmodels.proofs.signs import Domain, is_nonnegative

#: Ω, where the shares live; the cube 0 ≤ x ≤ 1; and the cube |x| ≤ 1, on which the paper's estimates work.
Region = Literal["simplex", "unit cube", "signed cube"]
X = symbols(VARIABLES)
#: The 16 corners of Ω: each sex wholly in one class.
CORNERS = [{x: sympy.Integer(x.name in pair) for x in X} for pair in product(*SHARES.groups)]
SAMPLES = 20_000
SEED = 0


@structural
def jacobian(model: Model) -> Matrix:
    return Matrix(list(field(model).values())).jacobian(X)


def bounded(model: Model) -> dict[str, Expr]:
    """What each of the paper's constants must bound: l_ij the slope of f_j in x_i, and M_j the size of f_j."""
    slopes = {f"l_{i + 1}{j + 1}": jacobian(model)[j, i] for j in range(len(X)) for i in range(len(X))}
    return slopes | {f"M_{j}": rate for j, rate in enumerate(field(model).values(), 1)}


@structural
def termwise(model: Model) -> dict[str, Expr]:
    """The paper's method: expand, make every term positive, and put 1 for each variable."""

    def bound(expression: Expr) -> Expr:
        terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.expand(expression)))
        return sympy.Add(*(abs(factor) * rest for factor, rest in terms)).xreplace(dict.fromkeys(X, sympy.S.One))

    return {name: bound(expression) for name, expression in bounded(model).items()}


@lru_cache(maxsize=4096)  # several claims rest on the same bounds
def is_bound(bound: Expr, expression: Expr, region: Region) -> bool:
    """Proved that |expression| ≤ bound throughout the region, for all values of any parameters in them."""
    if region == "signed cube":
        expression = expression.xreplace({x: 2 * x - 1 for x in X})  # carries the unit cube onto it
    domain = Domain(simplices=DOMAIN.simplices) if region == "simplex" else Domain(at_most_one=VARIABLES)
    return all(is_nonnegative(bound + sign * expression, domain) for sign in (1, -1))


def not_proved(constants: Forms, model: Model, region: Region) -> list[str]:
    """The constants that are not proved to be bounds on the region, for all parameter values."""
    targets = bounded(model)
    return [name for name, form in constants.items() if not is_bound(read(form), targets[name], region)]


def guaranteed(model: Model) -> dict[str, Expr]:
    """Bounds proved over Ω at the model's values: the largest value at a corner, raised until the proof succeeds.

    A slope is affine in x, so its bound is never raised, and is the least possible.
    """
    values = NOTATION.values(model)
    found = {}
    for name, expression in bounded(model).items():
        expression = expression.xreplace(values)
        bound = max(abs(expression.xreplace(corner)) for corner in CORNERS)
        scale = bound if bound != 0 else termwise(model)[name].xreplace(values)
        step = sympy.S(scale) / 50
        while not is_bound(bound, expression, "simplex"):
            bound += step
        found[name] = bound
    return found


def sampled(model: Model) -> dict[str, float]:
    """The largest sizes at random points of Ω, drawn to favour its edges. These are lower bounds."""
    generator = np.random.default_rng(SEED)
    # The states of each sex stand together, so the groups side by side are in the model's order.
    shares = np.hstack([generator.dirichlet(np.full(len(group), 0.3), SAMPLES) for group in model.groups])
    return {name: float(np.abs(x).max()) for name, x in NOTATION.values_at(bounded(model), shares, model).items()}


def evaluated(constants: Forms, model: Model) -> dict[str, Expr]:
    """Each constant at the model's values, as a fraction."""
    values = NOTATION.values(model)
    return {name: read(form).xreplace(values) for name, form in constants.items()}


def largest(constants: Mapping[str, Expr], letter: str) -> Expr:
    """The paper's L for the letter l, and its M for the letter M."""
    return max(value for name, value in constants.items() if name.startswith(letter))


def max_norm_constant(constants: Mapping[str, Expr]) -> Expr:
    """A Lipschitz constant in the maximum norm: the largest sum of one component's l_ij."""
    numbers = range(1, len(X) + 1)
    return max(sum(constants[f"l_{i}{j}"] for i in numbers) for j in numbers)


def beyond_the_largest(constants: Forms, model: Model, region: Region) -> list[str]:
    """The slopes that none of the constants is proved to bound, so that their maximum may not bound them either."""
    targets = bounded(model)
    candidates = {read(form) for form in constants.values()}
    return [
        name
        for name in not_proved(constants, model, region)
        if not any(is_bound(candidate, targets[name], region) for candidate in candidates)
    ]
