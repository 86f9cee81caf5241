"""The endemic equilibrium for all values: that there is one, that there are no more, and how to work with it.

**It exists if R₀ > 1,** even where it has no short formula. Add ε(c − x) to the equations, where c has every state
positive. Solutions still end in a
bounded convex set, so by Brouwer's theorem there is an equilibrium, and the new term makes it positive. Let ε tend to
zero. If those equilibria tended to the disease-free state, their infected parts y > 0 would obey Ay < 0, for
cooperative matrices A that come as near to J as we like. Such an A is stable, so J could not be unstable. There is no
other disease-free equilibrium, so they have a limit that is endemic.

**There is at most one** if the states can be eliminated in turn, and Descartes' rule of signs allows the last one only
one positive value.
"""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import islice, pairwise, product
from math import prod
from typing import NamedTuple

from hivmodels.errors import TooLargeError
from hivmodels.exact.assumptions import MAX_FACTORED, POSITIVE, Assumptions, coefficients_in, put_in
from hivmodels.exact.ratios import TOO_LONG, Polynomial, Ratio, composed, substituted
from hivmodels.exact.signs import sign_of, without_positive_factors
from hivmodels.proofs.conditional.family import Family
from hivmodels.proofs.conditional.matrices import is_stable
from hivmodels.proofs.conditional.squares import SignTest
from hivmodels.proofs.verifier.comparison import check_settling
from hivmodels.proofs.verifier.equilibria import MAX_FACES, possible_faces
from hivmodels.proofs.verifier.region import has_positive_starts
from hivmodels.proofs.verifier.system import System, require

MAX_DEGREE = 6  # of the last state's equation
MAX_CARRIED_TERMS = 60  # of a formula that is put into others


def require_no_empty_state(system: System) -> None:
    """Every endemic equilibrium has all its states positive."""
    faces = list(islice(possible_faces(system, empty=[], positive=[]), MAX_FACES))
    is_so = all(not empty or set(system.infected) <= set(empty) for empty in faces)
    require(is_so and len(faces) < MAX_FACES, "every endemic equilibrium has all its states positive")


def require_existence(family: Family) -> None:
    """There is an endemic equilibrium, and every one has all its states positive."""
    system = family.system
    require(family.growth <= POSITIVE, "the condition gives R₀ > 1")
    require(family.case.is_always_bounded and has_positive_starts(system), "solutions are bounded for all values")
    check_settling(system, family.hints.disease_free or {})
    test = SignTest(system.size, family.assumptions, family.rest)
    require(all(test.is_never_zero(x, family.fed_states) for x in system.divisors), "no divisor tends to zero")
    require_no_empty_state(system)


def _solve_one(equations: Sequence[Polynomial], unknowns: Collection[int]) -> tuple[int, Ratio] | None:
    """An unknown in which some equation is linear, with a slope of one sign; and its formula.

    A formula that is plainly positive loses nothing, and so is preferred. A short slope keeps the later work small.
    """
    options = []
    for equation, unknown in product(equations, unknowns):
        if equation.degrees()[unknown] == 1:
            constant, slope = coefficients_in(equation, unknown)
            if sign_of(slope):
                is_positive = sign_of(constant) == -sign_of(slope)
                cost = (not is_positive, len(slope), slope.total_degree(), len(constant))
                options.append((cost, unknown, constant, slope))
    if not options:
        return None
    _, unknown, constant, slope = min(options, key=lambda option: option[0])
    return unknown, Ratio.of(-constant, slope)


def _without_nonzero_factors(equations: Iterable[Polynomial]) -> list[Polynomial]:
    """Equations with the same positive solutions. One that has none becomes 1."""
    kept = []
    for equation in equations:
        if len(equation) > MAX_FACTORED:
            raise TooLargeError(TOO_LONG)
        if not equation.is_zero():
            kept.append(without_positive_factors(equation, range(equation.context().nvars())))
    return kept


def _eliminate(equations: Sequence[Polynomial], unknown: int, formula: Ratio) -> list[Polynomial]:
    return _without_nonzero_factors(put_in(equation, unknown, formula.top, formula.bottom) for equation in equations)


def has_positive_formula(family: Family) -> bool:
    """Whether the states can be solved for in turn, and the formulas give an equilibrium with every state positive."""
    system = family.system
    require(not system.equations.factors, "the rates hold no exponential of the states")
    variables = system.convert.variables
    conditions = [*system.rates, *system.totals]
    equations = _without_nonzero_factors(x.top for x in conditions)
    unknowns = list(range(system.size))
    state = list(variables)
    while unknowns:
        solution = _solve_one(equations, unknowns)
        if solution is None or len(solution[1].top) > MAX_CARRIED_TERMS:
            return False
        unknown, formula = solution
        unknowns.remove(unknown)
        step = [formula if i == unknown else x for i, x in enumerate(variables)]
        state = [substituted(value, step) for value in state]
        equations = _eliminate(equations, unknown, formula)
    signs = family.assumptions.signs
    is_positive = all(signs(value) == POSITIVE for value in state[: system.size])
    is_defined = is_positive and all(0 not in signs(composed(divisor, state)) for divisor in system.divisors)
    return is_defined and all(composed(x.top, state).is_zero for x in conditions)


def _solve_proportional(equations: Sequence[Polynomial], unknowns: Sequence[int]) -> tuple[int, Ratio] | None:
    """A state that some equation makes a fixed multiple of a monomial in the others, as σE − γI makes I one of E.

    The multiple must be positive. Its formula is forgotten, and the state's own variable stands for it from then on.
    """
    for equation in equations:
        monomials = {tuple(powers[i] for i in unknowns) for powers in equation.monoms()}
        for unknown in unknowns if len(monomials) == 2 else ():
            if equation.degrees()[unknown] == 1 and sign_of(equation.derivative(unknown)):
                without, including = sorted(monomials, key=lambda powers: powers[unknowns.index(unknown)])
                x = [Ratio.of(variable) for variable in equation.context().gens()]
                factors = [x[i] ** int(a - b) for i, a, b in zip(unknowns, without, including, strict=True)]
                if not without[unknowns.index(unknown)]:
                    return unknown, prod(factors, start=x[unknown] ** 2)  # one factor is 1/x
    return None


def most_endemic(family: Family, forgets_multiples: bool) -> int:
    """An upper bound on the number of endemic equilibria.

    To forget the multiples keeps the formulas short, but loses what the theorem's condition says about them.
    """
    system = family.system
    require(not system.equations.factors, "the rates hold no exponential of the states")
    require_no_empty_state(system)
    signs = family.assumptions.signs
    unknowns = list(range(system.size))
    equations = _without_nonzero_factors(x.top for x in (*system.rates, *system.totals))
    while len(unknowns) > 1:
        if any(0 not in signs(equation) for equation in equations):
            return 0
        proportional = _solve_proportional(equations, unknowns) if forgets_multiples else None
        solution = proportional or _solve_one(equations, unknowns)
        if solution is None:
            raise TooLargeError("the equations for the endemic equilibrium could not be reduced to one")
        unknown, formula = solution
        if 1 not in signs(formula):
            return 0
        unknowns.remove(unknown)
        # The equation that gave a multiple is now one in the parameters alone, and is dropped.
        equations = [x for x in _eliminate(equations, unknown, formula) if not proportional or _has_any(x, unknowns)]

    (last,) = unknowns
    bounds = []
    for equation in equations:
        possible = [signs(coefficient) for coefficient in coefficients_in(equation, last)]
        if len(possible) <= MAX_DEGREE + 1 and not all(0 in choices for choices in possible):
            bounds.append(max(map(_count_sign_changes, product(*possible))))
    require(bounds, "the last state's equation has few roots")
    return min(bounds)


def _has_any(polynomial: Polynomial, variables: Iterable[int]) -> bool:
    return any(polynomial.degrees()[i] > 0 for i in variables)


def _count_sign_changes(signs: Sequence[int]) -> int:
    return sum(first != second for first, second in pairwise(filter(None, signs)))


class AtEndemic(NamedTuple):
    """The family, with as many of its parameters and endemic values as can be written in terms of the others.

    Papers do the same when they put βS*I* + μS* for Λ. An equation that is not used only makes a proof harder.
    """

    #: A formula for each variable. Each state stands for itself.
    values: list[Ratio]
    #: The same, with the endemic equilibrium in place of the states.
    point: list[Ratio]
    assumptions: Assumptions


def at_endemic(family: Family) -> AtEndemic:
    """For any equilibrium with every state positive."""
    system = family.system
    require(not system.equations.factors, "the rates hold no exponential of the states")
    variables = system.convert.variables
    starred = [*family.endemic_values, *variables[system.size :]]
    equations = _without_nonzero_factors([composed(x.top, starred).top for x in (*system.rates, *system.totals)])
    unknowns = range(system.size, system.size + len(system.free))
    values = list(variables)
    while True:
        solution = _solve_one(equations, unknowns)
        if solution is None:
            break
        unknown, formula = solution
        step = [formula if i == unknown else x for i, x in enumerate(variables)]
        values = [substituted(value, step) for value in values]
        equations = _eliminate(equations, unknown, formula)

    assumptions = Assumptions()
    for value in values:
        assumptions = assumptions.adding(value, POSITIVE)
    for polynomial, signs in family.assumptions.assumed:
        with suppress(TooLargeError):
            if len(polynomial) <= MAX_CARRIED_TERMS:
                assumptions = assumptions.adding(composed(polynomial, values), signs)
    return AtEndemic(values, [substituted(x, values) for x in starred], assumptions)


def is_endemic_stable(family: Family) -> bool:
    """Whether the Jacobian at every equilibrium with all states positive is stable, on the level of the totals."""
    system = family.system
    endemic = at_endemic(family)
    eliminated = {max(system.states_in(total)) for total in system.totals}
    kept = [i for i in range(system.size) if i not in eliminated]
    rates = [system.on_level(system.rates[i]) for i in kept]
    jacobian = [[substituted(rate.derivative(j), endemic.point) for j in kept] for rate in rates]
    return is_stable(jacobian, endemic.assumptions)
