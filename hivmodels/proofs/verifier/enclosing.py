"""Every positive solution of polynomial equations whose coefficients hold a constant that is not rational.

Such a constant is a variable whose true value is a narrow ball (exact/reading.py). The unknowns are eliminated exactly,
with that variable left as a symbol, and balls come in only at the end.

1. An equation a·x + b = 0 gives x = −b/a, or else a = b = 0. That takes out x, as one would on paper.
2. For each unknown that is left, resultants give a polynomial in it alone that is zero at every solution. So every
   solution is among the combinations of those polynomials' roots.
3. A combination is dropped if some equation is certainly not zero there. Otherwise Krawczyk's test [1] must show that a
   small box around it holds exactly one solution.

Whatever is not certain raises `UndecidedError`.

References
----------
[1] R. E. Moore, R. B. Kearfott and M. J. Cloud, Introduction to Interval Analysis, SIAM, 2009, chapter 8.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, count, product

from flint import acb_poly, arb, arb_mat, arb_poly

from hivmodels.errors import TooLargeError, UndecidedError
from hivmodels.exact.balls import BITS, is_nonzero, precise
from hivmodels.exact.ratios import TOO_LONG, Polynomial, factors_of, polynomial_at
from hivmodels.exact.reading import Constant, RatioReader
from hivmodels.exact.signs import sign_of

#: The most terms that the two polynomials of a resultant may have, multiplied together.
MAX_WORK = 400_000
MAX_DEGREE = 400
MAX_STEPS = 2000
#: A value for each variable.
Balls = list[arb]


@precise(4 * BITS)
def positive_solutions(
    equations: Sequence[Polynomial], unknowns: Sequence[int], nonzero: Sequence[Polynomial], read: RatioReader
) -> list[Balls]:
    """Each solution at which the unknowns are positive and no polynomial in `nonzero` vanishes."""
    point = [arb(0)] * len(read.variables)
    for i, constant in zip(read.spare, read.constants, strict=False):
        point[i] = abs((constant.low + constant.high * constant.value) / (1 + constant.value))
        equations = [_in_size_of(constant, i, equation) for equation in equations]
        nonzero = [_in_size_of(constant, i, polynomial) for polynomial in nonzero]
    solutions = list(_solve(equations, unknowns, nonzero, point, count()))
    for first, second in combinations(solutions, 2):
        if all(first[i].overlaps(second[i]) for i in unknowns):
            raise UndecidedError("two equilibria are too close to tell apart")
    if not all(is_nonzero(_value(divisor, solution)) for divisor in nonzero for solution in solutions):
        raise UndecidedError("a divisor is too close to zero at an equilibrium")
    return solutions


def _in_size_of(constant: Constant, i: int, polynomial: Polynomial) -> Polynomial:
    """A polynomial with the same zeros, in which the variable i is the constant's absolute value. It is far shorter.

    The variable was q = (c − low)/(high − c), so the denominator is cleared.
    """
    c = polynomial.context().gen(i) * (1 if constant.low > 0 else -1)
    degree = int(polynomial.degrees()[i])
    result = 0 * c
    for power in range(degree + 1):
        coefficient = polynomial.subs({i: 0})
        result += coefficient * (c - constant.low) ** power * (constant.high - c) ** (degree - power)
        polynomial = polynomial.derivative(i) / (power + 1)
    return result


def _value(polynomial: Polynomial, point: Balls) -> arb:
    return polynomial_at(polynomial, point, arb(0))


def _solve(
    equations: Sequence[Polynomial],
    unknowns: Sequence[int],
    nonzero: Sequence[Polynomial],
    point: Balls,
    steps: Iterator[int],
) -> Iterator[Balls]:
    """An equation is zero where one of its factors is, so each choice of a factor from each is solved by itself."""
    if any(polynomial.is_zero() for polynomial in nonzero):
        return
    excluded = [factor for polynomial in nonzero for factor in factors_of(polynomial)]
    options = [_possible_factors(equation, unknowns, excluded, point) for equation in equations if equation]
    for choice in product(*options):
        if next(steps) > MAX_STEPS:
            raise TooLargeError(TOO_LONG)
        distinct = [factor for number, factor in enumerate(choice) if factor not in choice[:number]]
        yield from _solve_factors(distinct, unknowns, excluded, point, steps)


def _possible_factors(
    equation: Polynomial, unknowns: Sequence[int], excluded: Sequence[Polynomial], point: Balls
) -> list[Polynomial]:
    """The factors that may be zero at a positive solution."""
    possible = []
    for factor in factors_of(equation):
        if sign_of(factor) != 0 or factor in excluded:
            continue
        if any(factor.degrees()[i] for i in unknowns):
            possible.append(factor)
        elif not is_nonzero(_value(factor, point)):
            raise UndecidedError("a coefficient is too close to zero")
    return possible


def _solve_factors(
    equations: Sequence[Polynomial],
    unknowns: Sequence[int],
    nonzero: Sequence[Polynomial],
    point: Balls,
    steps: Iterator[int],
) -> Iterator[Balls]:
    """Step 1, with the equation and the unknown that promise the shortest result."""
    linear = [(equation, i) for equation, i in product(equations, unknowns) if equation.degrees()[i] == 1]
    if not linear:
        yield from _solve_by_roots(equations, unknowns, point)
        return
    equation, i = min(linear, key=lambda pair: (sign_of(pair[0].derivative(pair[1])) == 0, len(pair[0])))
    a = equation.derivative(i)
    b = equation.subs({i: 0})
    others = [other for other in equations if other != equation]
    if sign_of(a) == 0:
        yield from _solve([*others, a, b], unknowns, nonzero, point, steps)
    reduced = [_without(i, other, equation) for other in others]
    still_nonzero = [a, b, *(_without(i, polynomial, equation) for polynomial in nonzero)]
    for solution in _solve(reduced, [j for j in unknowns if j != i], still_nonzero, point, steps):
        if not is_nonzero(_value(a, solution)):
            raise UndecidedError("a coefficient is too close to zero")
        solution[i] = -_value(b, solution) / _value(a, solution)
        if _is_positive(solution[i]):
            yield solution


def _without(i: int, polynomial: Polynomial, equation: Polynomial) -> Polynomial:
    """A polynomial without the variable i that is zero wherever these two are."""
    if polynomial.degrees()[i] <= 0:
        return polynomial
    if len(polynomial) * len(equation) > MAX_WORK or polynomial.total_degree() * equation.total_degree() > MAX_DEGREE:
        raise TooLargeError(TOO_LONG)
    return polynomial.resultant(equation, i)


def _is_positive(value: arb) -> bool:
    if not is_nonzero(value):
        raise UndecidedError("an equilibrium is too close to the boundary")
    return bool(value > 0)


def _solve_by_roots(equations: Sequence[Polynomial], unknowns: Sequence[int], point: Balls) -> Iterator[Balls]:
    """Steps 2 and 3."""
    for values in product(*(_candidates(equations, unknowns, i, point) for i in unknowns)):
        candidate = list(point)
        for i, value in zip(unknowns, values, strict=True):
            candidate[i] = value
        if not any(is_nonzero(_value(equation, candidate)) for equation in equations):
            _require_one_solution(equations, unknowns, candidate)
            yield candidate


def _candidates(equations: Sequence[Polynomial], unknowns: Sequence[int], i: int, point: Balls) -> list[arb]:
    """Balls that hold every positive value which the unknown i can have at a solution."""
    for j in set(unknowns) - {i}:
        pivot = min((equation for equation in equations if equation.degrees()[j] > 0), key=len, default=None)
        equations = [_without(j, other, pivot) for other in equations if other != pivot]
    equation = min(filter(None, equations), key=len, default=None)
    if equation is None:
        raise UndecidedError("the equilibria were not shown to be isolated")
    candidates = []
    for factor in _possible_factors(equation, [i], (), point):
        in_one_variable = [arb_poly([value]) for value in point]
        in_one_variable[i] = arb_poly([0, 1])
        polynomial = polynomial_at(factor, in_one_variable, arb_poly([]))
        try:
            roots = acb_poly(polynomial).roots(tol=arb(2) ** -BITS, maxprec=16 * BITS)
        except ValueError:
            raise UndecidedError("two equilibria are too close to tell apart") from None
        candidates += [root.real for root in roots if root.imag.contains(0) and _is_positive(root.real)]
    return candidates


def _require_one_solution(equations: Sequence[Polynomial], unknowns: Sequence[int], candidate: Balls) -> None:
    """Krawczyk's test. The one solution in the box is among the candidates, and so it is this one or overlaps it."""
    if len(equations) != len(unknowns):
        raise UndecidedError("the equations for the equilibria are not independent")
    centre = list(candidate)
    box = list(candidate)
    for i in unknowns:
        centre[i] = candidate[i].mid()
        box[i] = candidate[i] * arb(1, 2.0 ** (-BITS // 2))
    size = len(unknowns)
    slopes = arb_mat(size, size, [_value(f.derivative(i), box) for f, i in product(equations, unknowns)])
    inverse = slopes.mid().inv(nonstop=True).mid()
    residual = arb_mat(size, 1, [_value(equation, centre) for equation in equations])
    offsets = arb_mat(size, 1, [box[i] - centre[i] for i in unknowns])
    steps = (inverse * slopes - 1) * offsets + inverse * residual
    for i, step in zip(unknowns, steps.entries(), strict=True):
        if not box[i].contains_interior(centre[i] - step):
            raise UndecidedError("an equilibrium could not be confirmed")
        candidate[i] = candidate[i].union(centre[i] - step)
