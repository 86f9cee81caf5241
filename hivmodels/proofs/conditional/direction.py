"""The direction of the bifurcation at R₀ = 1, for all values: the sign of a = v·D²f(w, w).

The vectors v and w are the left and right null vectors of the Jacobian at the disease-free state. The zero eigenvalue
is simple, since J has one loop (family.py), and the uninfected states return to rest. analyses/bifurcation.py gives the
theorem, and computes the same a at one point.
"""

from hivmodels.errors import UndecidedError
from hivmodels.exact.assumptions import Signs
from hivmodels.exact.ratios import Ratio, substituted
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

    def slopes(function: Ratio, states: list[int]) -> list[Ratio]:
        return [substituted(function.derivative(j), family.rest) for j in states]

    # Along w, the uninfected states stay at rest and the conserved totals do not change.
    at_rest = [*system.totals, *(system.rates[i] for i in system.uninfected)]
    matrix = [slopes(function, system.uninfected) for function in at_rest]
    driven = [-dot(slopes(function, system.infected), loop.right) for function in at_rest]
    order = [*system.infected, *system.uninfected]
    w = [*loop.right, *solve(matrix, driven, family.assumptions)]

    curvatures = []
    for i in system.infected:
        curvatures.append(dot([dot(slopes(system.rates[i].derivative(j), order), w) for j in order], w))
    return family.assumptions.signs(dot(loop.left, curvatures))
