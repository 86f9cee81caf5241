"""The direction of the bifurcation at R₀ = 1, for all values: the sign of a = v·D²f(w, w).

The vectors v and w are the left and right null vectors of the Jacobian at the disease-free state. The zero eigenvalue
is simple, since J has one loop (family.py), and the uninfected states return to rest. analyses/bifurcation.py gives the
theorem, and computes the same a at one point.
"""

from collections.abc import Sequence

from hivmodels.errors import UndecidedError
from hivmodels.exact.assumptions import NEGATIVE, POSITIVE, Signs
from hivmodels.exact.ratios import Ratio, substituted
from hivmodels.exact.signs import has_no_negative_term
from hivmodels.proofs.conditional.family import Family
from hivmodels.proofs.conditional.matrices import dot, solve
from hivmodels.proofs.verifier.comparison import settles
from hivmodels.proofs.verifier.system import require


def signs_of_a(family: Family) -> Signs:
    """The family's condition must include R₀ = 1."""
    system = family.system
    require(not system.equations.factors, "the rates hold no exponential of the states")
    require(settles(system, system.uninfected, family.rest), "the uninfected states return to rest")
    loop = family.loop
    if loop is None:
        raise UndecidedError("the infection has several loops, and so its null vectors have no short formula")

    # The sign is often plain for any positive w, and the formulas are then much shorter than with the true one.
    if all(map(has_no_negative_term, [*loop.left, *loop.right])):
        stand_ins = [family.endemic_values[i] for i in system.infected]
        any_positive = [x if x.is_zero else stand_in for x, stand_in in zip(loop.right, stand_ins, strict=True)]
        weighted = zip(loop.left, _curvatures(family, any_positive), strict=True)
        terms = {family.assumptions.signs(x) for weight, x in weighted if not (weight.is_zero or x.is_zero)}
        if terms in ({POSITIVE}, {NEGATIVE}):
            return terms.pop()
    return family.assumptions.signs(dot(loop.left, _curvatures(family, loop.right)))


def _curvatures(family: Family, infected_part: Sequence[Ratio]) -> list[Ratio]:
    """D²f(w, w) for each infected state's rate f, where w has this infected part."""
    system = family.system

    def slopes(function: Ratio, states: list[int]) -> list[Ratio]:
        return [substituted(function.derivative(j), family.rest) for j in states]

    # Along w, the uninfected states stay at rest and the conserved totals do not change.
    at_rest = [*system.totals, *(system.rates[i] for i in system.uninfected)]
    matrix = [slopes(function, system.uninfected) for function in at_rest]
    driven = [-dot(slopes(function, system.infected), infected_part) for function in at_rest]
    order = [*system.infected, *system.uninfected]
    w = [*infected_part, *solve(matrix, driven, family.assumptions)]

    curvatures = []
    for i in system.infected:
        second_slopes = [slopes(system.rates[i].derivative(j), order) for j in order]
        curvatures.append(dot([dot(row, w) for row in second_slopes], w))
    return curvatures
