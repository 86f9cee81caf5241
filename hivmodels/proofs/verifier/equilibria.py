"""Every equilibrium with no negative state, exactly, each with its stability certified.

An equilibrium has some states empty and the others positive. Each such choice is solved on its own, where a factor with
coefficients of one sign cannot be zero and so can be divided out. Such a choice is called a face. solving.py finds
the points on it, or enclosing.py if a constant is not rational. The Routh–Hurwitz test decides their stability.

If the rates hold an exponential of the states (factors.py), a face is solved only if it drops out of them there, as it
does from a term of infection where nobody is infected. Any value of its unknown then gives the same points.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from flint import arb, arb_mat, fmpq_mat

from hivmodels.errors import UndecidedError
from hivmodels.exact.balls import BITS, precise
from hivmodels.exact.ratios import Polynomial, Ratio, echelon_rows, evaluated, null_space, variables_in
from hivmodels.exact.roots import is_hurwitz
from hivmodels.exact.signs import sign_of, without_positive_factors
from hivmodels.proofs.verifier.enclosing import positive_solutions
from hivmodels.proofs.verifier.solving import Ideal, NotFiniteError, Point
from hivmodels.proofs.verifier.system import System, require

MAX_FACES = 200
MAX_FAILURES = 2


@dataclass(frozen=True)
class ExactEquilibrium:
    #: Each state, as a ball. An empty one is exactly zero.
    state: tuple[arb, ...]
    endemic: bool
    #: True if every eigenvalue has a negative real part, False if one has a positive one, and otherwise None.
    stable: bool | None

    @property
    def is_interior(self) -> bool:
        """Whether every state is positive."""
        return all(value > 0 for value in self.state)


class EquilibriumList(NamedTuple):
    """The equilibria that were found, disease-free first."""

    points: list[ExactEquilibrium]
    #: Why there may be others, for a reader; or nothing if the list is complete.
    doubt: str = ""
    #: Whether the only doubt is about endemic equilibria, which an exponential of the states keeps from being solved.
    lacks_only_endemic: bool = False


def every_equilibrium(system: System) -> EquilibriumList:
    points: list[ExactEquilibrium] = []
    doubts: list[str] = []
    is_endemic_unsolved = False
    for number, empty in enumerate(possible_faces(system, empty=[], positive=[])):
        if number == MAX_FACES or len(doubts) > MAX_FAILURES:
            doubts.append(f"there are over {MAX_FACES} combinations of empty states to try")
            break
        if not _keeps_factor(system, empty):
            try:
                points += _equilibria_on_face(system, empty)
            except UndecidedError as error:
                doubts.append(str(error))
        elif set(system.infected) <= set(empty):
            doubts.append("an exponential of the states acts even when nobody is infected, or may make a divisor zero")
        else:
            is_endemic_unsolved = True
    points.sort(key=lambda point: (float(sum(point.state[i] for i in system.infected)), list(map(float, point.state))))
    if is_endemic_unsolved and not doubts:
        doubt = "an endemic equilibrium would solve equations with an exponential, which exact elimination cannot do"
        return EquilibriumList(points, doubt, lacks_only_endemic=True)
    return EquilibriumList(points, doubts[0] if doubts else "")


def _keeps_factor(system: System, empty: Sequence[int]) -> bool:
    """Whether an unknown w stays in a rate on this face, or could make a divisor zero."""
    if not system.convert.unknowns:
        return False
    rates = (Ratio.of(_on_face(rate.top, empty), _on_face(rate.bottom, empty)) for rate in system.rates)
    doubtful = (Ratio.of(divisor) for divisor in system.divisors if sign_of(divisor) == 0)
    return any(map(system.has_unknown, (*rates, *doubtful)))


def _on_face(polynomial: Polynomial, empty: Sequence[int]) -> Polynomial:
    return polynomial.subs(dict.fromkeys(empty, 0)) if empty else polynomial


def _equations(system: System, empty: Sequence[int]) -> list[Polynomial]:
    """What is zero at an equilibrium on this face: the numerator of each rate, and each total less its value."""
    return [_on_face(ratio.top, empty) for ratio in (*system.rates, *system.totals)]


def possible_faces(system: System, empty: list[int], positive: list[int]) -> Iterator[list[int]]:
    """Decide the states in turn, and give up on a choice as soon as some equation cannot be zero."""
    if any(_on_face(divisor, empty).is_zero() for divisor in system.divisors):
        return
    parameters = range(system.size, system.size + len(system.free))
    for equation in _equations(system, empty):
        # Terms of one sign sum to zero only if each is zero, and a term in positive states alone is not.
        has_nonzero_term = any(variables_in(powers) <= {*positive, *parameters} for powers in equation.monoms())
        if sign_of(equation) != 0 and has_nonzero_term:
            return
    following = len(empty) + len(positive)
    if following == system.size:
        yield empty
    else:
        yield from possible_faces(system, [*empty, following], positive)
        yield from possible_faces(system, empty, [*positive, following])


def _equilibria_on_face(system: System, empty: Sequence[int]) -> Iterator[ExactEquilibrium]:
    """The equilibria at which exactly these states are empty."""
    endemic = any(i not in empty for i in system.infected)
    deciding = [*_equations(system, empty), *(_on_face(x, empty) for x in system.divisors if sign_of(x) == 0)]
    has_constant = any(Ratio.of(polynomial).depends_on(*system.convert.spare) for polynomial in deciding)
    for state in _enclosed_states(system, empty) if has_constant else _exact_states(system, empty):
        yield ExactEquilibrium(tuple(state), endemic=endemic, stable=_stability(system, state))


def _enclosed_states(system: System, empty: Sequence[int]) -> list[list[arb]]:
    """For equations that hold a constant which is not rational. Any value of an unknown w gives the same points."""
    present = [i for i in range(system.size) if i not in empty]
    # A conserved total makes one state's equation follow from the others.
    totals_on_face = [[system.slopes(total)[i] for i in present] for total in system.totals]
    implied = {present[pivot] for pivot in echelon_rows(totals_on_face)}
    fixed = dict.fromkeys(empty, 0) | dict.fromkeys(system.convert.unknowns, 1)
    ratios = [*(rate for i, rate in enumerate(system.rates) if i not in implied), *system.totals]
    equations = [ratio.top.subs(fixed) for ratio in ratios]
    divisors = [divisor.subs(fixed) for divisor in system.divisors]
    return [solution[: system.size] for solution in positive_solutions(equations, present, divisors, system.convert)]


def _exact_states(system: System, empty: Sequence[int]) -> Iterator[list[arb]]:
    for point in _solutions(system, empty):
        state = point.enclose(point.coordinates)[: system.size]
        if not all(i in empty or value > 0 for i, value in enumerate(state)):
            continue  # it has a negative state, or belongs to another face
        if any(map(point.is_zero_of, system.divisors)):
            continue  # the rates are not defined there
        require(all(map(point.is_zero_of, _equations(system, empty=[]))), "each solution solves the equations")
        yield state


def _solutions(system: System, empty: Sequence[int]) -> list[Point]:
    """Real points among which are all the equilibria on this face."""
    x = system.convert.ring.gens()
    present = [i for i in range(len(x)) if i not in empty]
    equations = [without_positive_factors(equation, present) for equation in _equations(system, empty) if equation]
    zero = system.convert.ring.constant(0)  # gives `Ideal` its ring, even if there is no other equation
    equations = [zero, *equations, *(x[i] for i in empty), *(other - 1 for other in x[system.size :])]
    divisors = [_on_face(divisor, empty) for divisor in system.divisors]
    for nonzero in (divisors, [*divisors, *(x[i] for i in present)]):  # the second is slower, and seldom needed
        ideal = Ideal(equations, nonzero)
        with suppress(NotFiniteError):
            return list(ideal.real_points())
        ideal.keep_positive(present)
        with suppress(NotFiniteError):
            return list(ideal.real_points())
    raise NotFiniteError(
        "the equilibria are not isolated, as in an epidemic without births; or the complex solutions are not"
    )


@precise(BITS)
def _stability(system: System, state: Sequence[arb]) -> bool | None:
    """The Routh–Hurwitz test, on the directions that keep every conserved total."""
    size = len(state)
    point = system.convert.point_at(state)
    jacobian = arb_mat([[evaluated(rate.derivative(j), point) for j in range(size)] for rate in system.rates])
    slopes = [system.slopes(total) for total in system.totals]
    directions = null_space(slopes or [[0] * size])
    if not directions:
        return True
    basis = fmpq_mat(directions).transpose()
    left_inverse = (basis.transpose() * basis).inv() * basis.transpose()
    restricted = arb_mat(left_inverse) * jacobian * arb_mat(basis)
    return is_hurwitz(restricted.charpoly().coeffs()[::-1])
