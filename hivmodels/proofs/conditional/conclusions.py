"""From a theorem's statement to the argument that proves it. Each function returns its evidence, or raises an error.

| Conclusion                    | Argument                                                 | In            |
|-------------------------------|----------------------------------------------------------|---------------|
| Disease-free, globally stable | Comparison; or a linear Lyapunov function                | functions.py  |
| Disease-free, locally stable  | The threshold theorem                                    | family.py     |
| Disease-free, unstable        | The same                                                 | family.py     |
| Endemic, globally stable      | It exists, and Volterra's function falls                 | endemic.py    |
| Endemic, locally stable       | The same; or it exists, and passes Routh–Hurwitz's test  | endemic.py    |
| The number of endemic states  | Either global theorem; or existence, and Descartes' rule | endemic.py    |
| The direction at R₀ = 1       | The sign of a                                            | direction.py  |
| An invariant region           | Nagumo's theorem                                         | invariance.py |

Comparison and Volterra's function are those of `prove`, in verifier/comparison.py and verifier/volterra.py.
"""

from collections.abc import Callable
from contextlib import suppress

from sympy import Symbol

from hivmodels.errors import UndecidedError
from hivmodels.exact.assumptions import NEGATIVE, NOT_POSITIVE, POSITIVE
from hivmodels.proofs.conditional import evidence
from hivmodels.proofs.conditional.direction import signs_of_a
from hivmodels.proofs.conditional.endemic import (
    has_positive_formula,
    is_endemic_stable,
    most_endemic,
    require_existence,
    require_no_empty_state,
)
from hivmodels.proofs.conditional.family import UNPROVED, Family, Hints
from hivmodels.proofs.conditional.functions import check_disease_free, check_endemic, read_gradient
from hivmodels.proofs.conditional.invariance import check_invariance
from hivmodels.proofs.conditional.statement import R0, Statement, condition_cases, without_extremes
from hivmodels.proofs.verifier.comparison import settles
from hivmodels.proofs.verifier.system import Equations, System, require
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.syntax.switches import And, Equal

Argument = Callable[[Family, Statement], str]


def prove_statement(case: Case, hints: Hints, statement: Statement, argument: Argument) -> str:
    """Apply the argument to every case of the condition. Raises one of `UNPROVED` if it does not go through."""
    condition = statement.condition
    if statement.kind == "bifurcation":
        condition = And(condition, Equal(R0, 1))
    proofs = []
    for relations in condition_cases(condition):
        family = Family(case, relations, hints)
        proofs += [argument(family, statement), *evidence.where_r0_is_defined(family)]
    return "\n".join(dict.fromkeys(proofs))


def by_own_argument(family: Family, statement: Statement) -> str:
    return _ARGUMENTS[statement.kind](family, statement)


def by_printed_function(family: Family, statement: Statement) -> str:
    gradient = read_gradient(family, statement.lyapunov)
    if statement.conclusion == "disease_free":
        return evidence.printed_function(family, check_disease_free(family, gradient), family.rest)
    checked = check_endemic(family, gradient)
    return f"{evidence.printed_function(family, checked, None)} {_exists(family)}"


def _exists(family: Family) -> str:
    """Show that there is an equilibrium with every state positive."""
    with suppress(*UNPROVED):
        if has_positive_formula(family):
            return evidence.HAS_FORMULA
    require_existence(family)
    return evidence.EXISTS


def by_castillo_chavez(family: Family, _: Statement) -> str:
    """(H1) and (H2) are the hypotheses of the comparison argument: see verifier/comparison.py, steps 2, 3 and 5."""
    comparison = family.case.classical.get("disease_free")
    if comparison is None:
        raise UndecidedError("(H1) and (H2) were not shown to hold for all values")
    require(family.growth <= NEGATIVE, "the condition gives R₀ < 1, which the theorem of Castillo-Chavez needs")
    return f"{evidence.CASTILLO_CHAVEZ} {comparison.evidence}"


def _dies_out(family: Family) -> str:
    require(family.growth <= NOT_POSITIVE, "the condition gives R₀ ≤ 1")
    comparison = family.case.classical.get("disease_free")
    if comparison and family.growth <= NEGATIVE:
        return evidence.classical(comparison)
    with suppress(*UNPROVED):
        if family.loop:
            system = family.system
            weights = dict(zip(system.infected, family.loop.left, strict=True))
            gradient = [weights.get(i, system.convert.number(0)) for i in range(system.size)]
            return evidence.linear_function(family, gradient, check_disease_free(family, gradient))
    raise UndecidedError("neither comparison nor a linear Lyapunov function shows that the infection dies out")


def _persists(family: Family) -> str:
    volterra = family.case.classical.get("endemic")
    if volterra is None:
        raise UndecidedError("no Volterra function was found that works for all values")
    return f"{_exists(family)} {evidence.classical(volterra)}"


def _globally_stable(family: Family, statement: Statement) -> str:
    return _dies_out(family) if statement.conclusion == "disease_free" else _persists(family)


def _locally_stable(family: Family, statement: Statement) -> str:
    system = family.system
    if statement.conclusion == "disease_free":
        require(settles(system, system.uninfected, family.rest), "the uninfected states return to rest")
        require(family.growth <= NEGATIVE, "the condition gives R₀ < 1")
        return evidence.THRESHOLD
    with suppress(*UNPROVED):
        return _persists(family)
    existence = _exists(family)
    require(is_endemic_stable(family), "the endemic equilibrium passes the Routh–Hurwitz test")
    return f"{existence} {evidence.ROUTH_HURWITZ}"


def _unstable(family: Family, _: Statement) -> str:
    # A conserved total could forbid the direction in which infection grows, unless the uninfected can make room.
    system = family.system
    require(not system.totals or settles(system, system.uninfected, family.rest), "the uninfected return to rest")
    require(family.growth <= POSITIVE, "the condition gives R₀ > 1")
    return evidence.UNSTABLE


def _endemic_count(family: Family, statement: Statement) -> str:
    count = statement.conclusion
    require(count <= 1, "there are that many; our arguments count only to one")
    with suppress(*UNPROVED):
        if count == 1:
            _persists(family)
            require_no_empty_state(family.system)
            return f"{_exists(family)} {evidence.ONLY_ATTRACTOR}"
        # Comparison holds where states are empty too, but a Lyapunov function speaks only of positive solutions.
        if not (family.growth <= NEGATIVE and "disease_free" in family.case.classical):
            require_no_empty_state(family.system)
            _dies_out(family)
        return evidence.NONE_PERSISTS
    is_few = False
    with suppress(*UNPROVED):
        is_few = most_endemic(family, forgets_multiples=True) <= count
    is_few = is_few or most_endemic(family, forgets_multiples=False) <= count
    require(is_few, "the signs of the equations for the equilibria allow no more")
    if count == 0:
        return evidence.NO_ROOT
    require_existence(family)
    return f"{evidence.EXISTS} {evidence.ONE_ROOT}"


def _bifurcation(family: Family, statement: Statement) -> str:
    is_forward = statement.conclusion == "forward"
    require(signs_of_a(family) == (NEGATIVE if is_forward else POSITIVE), "the coefficient a has that sign")
    return evidence.direction(is_forward)


def _invariant(family: Family, statement: Statement) -> str:
    equations = Equations.read(family.case.model, tallies=())  # a region may bound a running total too
    in_counts = System(equations, free=family.system.free, shares=family.system.shares)
    for relations, region in without_extremes(statement.conclusion, list(map(Symbol, in_counts.states))):
        check_invariance(in_counts, [*family.relations, *relations], region)
    return evidence.invariant(in_counts)


_ARGUMENTS: dict[str, Argument] = {
    "globally_stable": _globally_stable,
    "locally_stable": _locally_stable,
    "unstable": _unstable,
    "endemic_count": _endemic_count,
    "bifurcation": _bifurcation,
    "invariant": _invariant,
}
