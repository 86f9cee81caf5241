"""The sign of a formula where some inequalities hold, such as βS₀ − γ where R₀ < 1.

The test of signs.py covers all positive values of the variables. An assumption is brought to that test by a change of
variable. If it reads β < b, then β is b/(1 + s) for some s > 0, and b is positive. If it reads β > b, then β is b + s.
The new variable s takes the place of β. Every point that meets the assumption is reached, so a sign that the
coefficients then show is certain.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from hivmodels.errors import TooLargeError
from hivmodels.exact.ratios import TOO_LONG, Polynomial, Ratio, variables_in
from hivmodels.exact.signs import sign_of

#: The signs that a quantity may have, out of −1, 0 and 1.
Signs = frozenset[int]
POSITIVE: Signs = frozenset({1})
NEGATIVE: Signs = frozenset({-1})
ZERO: Signs = frozenset({0})
NOT_NEGATIVE = POSITIVE | ZERO
NOT_POSITIVE = NEGATIVE | ZERO
ANY_SIGN = POSITIVE | ZERO | NEGATIVE

MAX_DEPTH = 3  # changes of variable, one after another
MAX_CHANGES = 120  # tried for one polynomial
#: Bounds on the work, in terms: of a product before like terms are joined, of a polynomial that is factored, and of
#: all that one set of assumptions factors.
MAX_PRODUCT = 200_000
MAX_FACTORED = 1_500
MAX_FACTORED_IN_ALL = 150_000


class Assumption(NamedTuple):
    """This polynomial has one of these signs."""

    polynomial: Polynomial
    signs: Signs


def multiply_signs(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a, b in product(first, second))


class Assumptions:
    """What is assumed of the variables, besides that each is positive."""

    def __init__(self, assumed: Iterable[Assumption] = ()) -> None:
        self.assumed = tuple(assumed)
        self._known: dict[str, Signs] = {}
        self._changes_left = 0
        self._terms_left = MAX_FACTORED_IN_ALL

    def adding(self, ratio: Ratio, signs: Signs) -> "Assumptions":
        """These assumptions, and that the ratio is defined and has one of these signs."""
        same_sign = ratio.top * (sign_of(ratio.bottom) or ratio.bottom)
        return Assumptions([*self.assumed, *_simplify(Assumption(same_sign, signs))])

    def signs(self, quantity: Ratio | Polynomial) -> Signs:
        """The signs that could not be ruled out. A ratio whose denominator may be zero may have any."""
        if isinstance(quantity, Ratio):
            below = self.signs(quantity.bottom)
            return ANY_SIGN if 0 in below else multiply_signs(self.signs(quantity.top), below)
        key = str(quantity)
        if key not in self._known:
            self._changes_left = MAX_CHANGES
            signs = ANY_SIGN
            for depth in range(1, MAX_DEPTH + 1):  # the short proofs first
                if len(signs) > 1:
                    signs = self._signs_of_product(quantity, self.assumed, depth) & signs or signs
            self._known[key] = signs
        return self._known[key]

    def _signs_of_product(self, polynomial: Polynomial, assumed: Sequence[Assumption], depth: int) -> Signs:
        if polynomial.is_zero():
            return ZERO
        if sign_of(polynomial):
            return frozenset({sign_of(polynomial)})
        self._terms_left -= len(polynomial)
        if len(polynomial) > MAX_FACTORED or self._terms_left < 0:
            return ANY_SIGN
        constant, factors = polynomial.factor()
        signs = POSITIVE if constant > 0 else NEGATIVE
        for factor, power in factors:
            signs = multiply_signs(signs, frozenset(s**power for s in self._signs_of_factor(factor, assumed, depth)))
        return signs

    def _signs_of_factor(self, factor: Polynomial, assumed: Sequence[Assumption], depth: int) -> Signs:
        if sign_of(factor):
            return frozenset({sign_of(factor)})
        signs = ANY_SIGN
        for position, variable in _usable(assumed, factor):
            if len(signs) == 1 or depth == 0 or self._changes_left <= 0:
                break
            self._changes_left -= 1
            others = [*assumed[:position], *assumed[position + 1 :]]
            possible: Signs = frozenset()
            for sign in assumed[position].signs:  # "at most" is two cases, "less" and "equal"
                change = _change_of_variable(assumed[position].polynomial, sign, variable)
                if change.is_too_long_for(factor):
                    possible = ANY_SIGN
                    break
                possible |= self._signs_of_product(change.apply(factor), change.carry(others), depth - 1)
            signs = signs & possible or signs  # nothing is left only if the assumptions contradict each other
        return signs


class _Change(NamedTuple):
    """Put top/bottom in place of a variable. The bottom is positive."""

    variable: int
    top: Polynomial
    bottom: Polynomial
    #: What follows from the variable's being positive.
    implied: list[Assumption]

    def is_too_long_for(self, polynomial: Polynomial) -> bool:
        return _size_after(polynomial, self.variable, self.top, self.bottom) > MAX_PRODUCT

    def apply(self, polynomial: Polynomial) -> Polynomial:
        """A positive multiple of the polynomial, in the new variable."""
        return put_in(polynomial, self.variable, self.top, self.bottom)

    def carry(self, assumed: Iterable[Assumption]) -> list[Assumption]:
        """The assumptions in the new variable. Leaving one out can only lose a sign."""
        carried = list(self.implied)
        for polynomial, signs in assumed:
            if not self.is_too_long_for(polynomial):
                carried += _simplify(Assumption(self.apply(polynomial), signs))
        return carried


def _change_of_variable(polynomial: Polynomial, sign: int, variable: int) -> _Change:
    """For a polynomial ax + b that has this sign, where a has one sign for all values."""
    b, a = coefficients_in(polynomial, variable)
    if sign_of(a) < 0:
        a, b, sign = -a, -b, -sign
    s = polynomial.context().gens()[variable]
    if sign > 0:
        return _Change(variable, s - b, a, [])
    root_is_positive = _simplify(Assumption(-b, POSITIVE))
    return _Change(variable, -b, a * (1 + s) if sign < 0 else a, root_is_positive)


def _usable(assumed: Sequence[Assumption], factor: Polynomial) -> Iterator[tuple[int, int]]:
    """Each assumption's position, with each variable of the factor that it can be solved for."""
    for position, (polynomial, _) in enumerate(assumed):
        for variable in sorted(variables_in(factor.degrees())):
            if polynomial.degrees()[variable] == 1 and sign_of(polynomial.derivative(variable)):
                yield position, variable


def _simplify(assumption: Assumption) -> list[Assumption]:
    """The assumption without its factors of one sign; or nothing, if it has no others or is too long to use."""
    if not 0 < len(assumption.polynomial) <= MAX_FACTORED:
        return []
    constant, factors = assumption.polynomial.factor()
    sign = 1 if constant > 0 else -1
    kept = assumption.polynomial**0
    for factor, power in factors:
        if sign_of(factor):
            sign *= sign_of(factor) ** power
        else:
            kept *= factor**power
    return [] if kept.is_constant() else [Assumption(sign * kept, assumption.signs)]


def _size_after(polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial) -> int:
    return int(len(polynomial) * max(len(top), len(bottom)) ** max(int(polynomial.degrees()[variable]), 0))


def put_in(polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """The polynomial with top/bottom in place of a variable, times the power of the bottom that clears it."""
    if _size_after(polynomial, variable, top, bottom) > MAX_PRODUCT:
        raise TooLargeError(TOO_LONG)
    coefficients = coefficients_in(polynomial, variable)
    degree = len(coefficients) - 1
    terms = [c * top**power * bottom ** (degree - power) for power, c in enumerate(coefficients)]
    return sum(terms[1:], terms[0])


def coefficients_in(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """What multiplies each power of the variable, lowest first."""
    coefficients = [polynomial.subs({variable: 0})]
    for power in range(1, int(polynomial.degrees()[variable]) + 1):
        polynomial = polynomial.derivative(variable) / power
        coefficients.append(polynomial.subs({variable: 0}))
    return coefficients
