"""Prove the sign of a rational function from its coefficients.

A polynomial with no negative coefficient is non-negative wherever its variables are. Variables that sum to 1
are first made to appear to one degree throughout, by multiplying terms by their sum; the coefficients are
then the Bernstein coefficients, up to positive factors.

Reference: R. T. Farouki, The Bernstein polynomial basis: a centennial retrospective, Computer Aided Geometric Design 29
(2012), 379–419.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from math import comb

import sympy
from flint import fmpq_mpoly
from sympy import Expr, Symbol

from hivmodels.core.description import eliminate_first_proportions, symbols
from hivmodels.core.model import Model
from hivmodels.exact.algebra import as_ratio, is_rational, vanishes
from hivmodels.exact.ratios import Ratio
from hivmodels.exact.signs import are_bounded, sign_of
from hivmodels.syntax.arithmetic import exact


@dataclass(frozen=True)
class Domain:
    """Every symbol is at least 0. Some are above 0, some at most 1, and each simplex's symbols sum to 1."""

    positive: tuple[str, ...] = ()
    at_most_one: tuple[str, ...] = ()
    simplices: tuple[tuple[str, ...], ...] = ()

    def __hash__(self) -> int:  # the names may be given in lists
        return hash((*self.positive, *self.at_most_one))

    @classmethod
    def of(cls, model: Model, positive: Iterable[str] = ()) -> "Domain":
        """All states and parameter values that the model admits."""
        signed = [name for name in model.inputs if model.note(name).min < 0]
        if signed:
            raise ValueError(f"signs are proved for non-negative parameters, and {signed[0]} may be negative")
        proportions = tuple(name for name in model.inputs if model.note(name).max <= 1)
        return cls(tuple(positive), proportions, model.groups)

    def face(self, name: str) -> "Domain":
        """The simplices without one symbol, for an expression in which it has been set to zero."""
        return replace(self, simplices=tuple(tuple(x for x in simplex if x != name) for simplex in self.simplices))


ORTHANT = Domain()


def is_nonnegative(expression: Expr, domain: Domain = ORTHANT) -> bool:
    """Proved at least 0 throughout the domain, wherever its denominator is not zero.

    Parameters
    ----------
    expression : Expr
        A SymPy expression, such as `parse` gives.
    domain : Domain
        Where the symbols lie. Unless it says more, each is at least 0.

    Returns
    -------
    bool
        False means not proved.

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> share = parse("beta*(1 - p)")
    >>> proofs.is_nonnegative(share), proofs.is_nonnegative(share, proofs.Domain(at_most_one=("p",)))
    (False, True)
    """
    return _has_sign(sympy.S(expression), domain, strictly=False)


def is_positive(expression: Expr, domain: Domain = ORTHANT) -> bool:
    """Proved finite and above 0 throughout the domain, boundary included.

    Parameters
    ----------
    expression : Expr
        A SymPy expression, such as `parse` gives.
    domain : Domain
        Where the symbols lie. Unless it says more, each is at least 0.

    Returns
    -------
    bool
        False means not proved.

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> rate = parse("mu + gamma")
    >>> proofs.is_positive(rate), proofs.is_positive(rate, proofs.Domain(positive=("mu",)))
    (False, True)
    """
    return _has_sign(sympy.S(expression), domain, strictly=True)


def is_zero(expression: Expr, domain: Domain = ORTHANT) -> bool:
    """Proved 0 throughout the domain."""
    return vanishes(sympy.S(expression).xreplace(eliminate_first_proportions(domain.simplices)))


def is_bounded_below(expression: Expr, domain: Domain = ORTHANT) -> bool:
    """Proved to stay above some number on each bounded part of the domain, even where its denominator nears zero.

    It does if each negative term of the numerator has a term of the denominator as a factor, as −SI/(S + I) does.
    """
    ratio, variables = as_ratio(_with_plain_symbols(sympy.S(expression)), limit=200_000)
    above_zero = _variables_above_zero(variables, domain)
    if above_zero is None:
        return False
    may_vanish = [i for i in range(len(variables)) if i not in above_zero]
    negative = [powers for powers, coefficient in ratio.top.terms() if coefficient < 0]
    return are_bounded(negative, ratio.bottom, may_vanish)


def is_positive_on_box(expression: Expr, box: Mapping[str, tuple[Expr, Expr]], splits: int = 8) -> bool:
    """Proved above 0 on a box with rational ends. The box is halved where the coefficients do not decide.

    Parameters
    ----------
    expression : Expr
        A SymPy expression, such as `parse` gives.
    box : mapping
        From each name to its least and greatest values. A float is read as the decimal that it prints as.
    splits : int
        How many times in a row the box may be halved.

    Returns
    -------
    bool
        False means not proved.

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> proofs.is_positive_on_box(parse("x^2 - x + 1/3"), {"x": (0, 1)})
    True
    """
    box = dict(box)
    for name, ends in box.items():
        box[name] = tuple(exact(end) if isinstance(end, float) else end for end in ends)
    unit = {Symbol(name): low + (high - low) * Symbol(name) for name, (low, high) in box.items()}
    if is_positive(_with_plain_symbols(expression).xreplace(unit), Domain(at_most_one=tuple(box))):
        return True
    (name, (low, high)), *others = box.items()
    middle = sympy.S(low + high) / 2
    # The side that is halved goes last, so that the sides take turns.
    return splits > 0 and all(
        is_positive_on_box(expression, dict([*others, (name, half)]), splits - 1)
        for half in ((low, middle), (middle, high))
    )


def _with_plain_symbols(expression: Expr) -> Expr:
    """A domain names its symbols, so SymPy's own assumptions on them must not hide them from it."""
    return expression.xreplace({s: Symbol(s.name) for s in expression.free_symbols if not s.is_Dummy})


@lru_cache(maxsize=4096)
def _has_sign(expression: Expr, domain: Domain, strictly: bool) -> bool:
    expression = _with_plain_symbols(expression)
    if is_zero(expression, domain):
        return not strictly
    # Lowest terms would hide a point where the expression is undefined, such as x = 0 in (x² + x)/x.
    if strictly and not all(is_positive(x, domain) or is_positive(-x, domain) for x in divisors(expression)):
        return False
    simplices = [symbols(group) for group in domain.simplices]
    # x ≤ 1 means x + y = 1 for some y ≥ 0, which is one more simplex.
    simplices += [[Symbol(name), sympy.Dummy()] for name in domain.at_most_one]
    ratio, variables = as_ratio(expression, list(chain.from_iterable(simplices)))
    above_zero = _variables_above_zero(variables, domain)
    if above_zero is None:
        return False
    positions = [list(map(variables.index, simplex)) for simplex in simplices]
    return any(_product_sign(parts, positions, above_zero if strictly else None) > 0 for parts in _factorings(ratio))


def _variables_above_zero(variables: Sequence[Expr], domain: Domain) -> set[int] | None:
    """The positions of the variables that cannot be zero; or None if some variable might be negative.

    Only symbols and exponentials have a known sign. A logarithm or a sine has not.
    """
    above_zero = set()
    for position, variable in enumerate(variables):
        base = variable.args[0] if isinstance(variable, sympy.UnevaluatedExpr) else variable
        is_real_exponential = isinstance(base, sympy.exp) and is_rational(base.args[0])
        if not (base.is_Symbol or is_real_exponential):
            return None
        if not base.is_Symbol or base.name in domain.positive:
            above_zero.add(position)
    return above_zero


def divisors(expression: Expr) -> set[Expr]:
    return {power.base for power in expression.atoms(sympy.Pow) if power.exp.is_negative}


def _factorings(ratio: Ratio) -> Iterable[list[tuple[fmpq_mpoly, int]]]:
    """Products with the quotient's sign, as factors and their powers: first as it stands, and then fully factored."""
    yield [(ratio.top, 1), (ratio.bottom, 1)]
    parts = []
    for polynomial in (ratio.top, ratio.bottom):
        constant, factors = polynomial.factor()
        parts += [(polynomial.context().constant(constant), 1), *factors]
    yield parts


def _product_sign(parts: list[tuple[fmpq_mpoly, int]], simplices: list[list[int]], above_zero: set[int] | None) -> int:
    """The sign of a product, as `_sign` gives it. A square is not negative, but it may be zero."""
    sign = 1
    for polynomial, power in parts:
        if power % 2 or above_zero is not None:
            sign *= _sign(polynomial, simplices, above_zero) ** int(power)
    return sign


def _sign(polynomial: fmpq_mpoly, simplices: list[list[int]], above_zero: set[int] | None) -> int:
    """+1 or −1 if all coefficients have that sign, else 0. With `above_zero`, also 0 if the value can be zero."""
    bernstein_count = 1
    for simplex in simplices:
        polynomial, degree = _homogenised(polynomial, simplex)
        bernstein_count *= comb(degree + len(simplex) - 1, degree)
    if above_zero is not None:
        # Every Bernstein coefficient needs a term that cannot vanish.
        bounded = [i for simplex in simplices for i in simplex]
        safe = above_zero | set(bounded)
        covered = set()
        for powers in polynomial.monoms():
            if all(i in safe for i, power in enumerate(powers) if power):
                covered.add(tuple(powers[i] for i in bounded))
        if len(covered) < bernstein_count:
            return 0
    return sign_of(polynomial)


def _homogenised(polynomial: fmpq_mpoly, simplex: list[int]) -> tuple[fmpq_mpoly, int]:
    """The same function on the simplex, with every term of one degree in its variables; and that degree."""
    ring = polynomial.context()
    one = sum((ring.gen(i) for i in simplex), ring.constant(0))
    # With t·x in place of each x of the simplex, the terms of degree k in those variables are the multiple of t^k.
    wider_ring = ring.append_gens("t")
    *variables, t = wider_ring.gens()
    scaled = [t * x if i in simplex else x for i, x in enumerate(variables)]
    remaining = polynomial.compose(*scaled, ctx=wider_ring)
    degree = max(int(remaining.degrees()[-1]), 0)
    result = ring.constant(0)
    for _ in range(degree + 1):  # Horner's rule: the terms of degree k are multiplied by `one`, degree − k times
        remaining, lowest_terms = divmod(remaining, t)
        result = result * one + lowest_terms.project_to_context(ring)
    return result, degree
