"""Lyapunov functions as formulas: a linear one for the verifier to check, and a searched one for plotting."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Matrix

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import present_values, with_positive_factors
from hivmodels.core.elimination import MAX_TERMS, size, solve_linear
from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import factored
from hivmodels.proofs.parts import name_exits
from hivmodels.proofs.verifier.witnesses import Formulas, LinearPiece, LyapunovWitness
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import source

MAX_WEIGHT_NODES = 150  # in each weight
MAX_INLINE_NODES = 40  # in all the weights, with the exit rates written out


def linear_function(baseline: Baseline, F: Matrix, V: Matrix) -> tuple[list[LinearPiece], Formulas]:
    """The pieces that verifier/linear.py describes, one for each strain, and the parts that they name.

    A piece follows one force of infection v, which feeds the states in the proportions u. Its weight for a state is the
    number of such infections that one case there leads to, directly or through infections of other kinds.
    """
    V = V.copy()
    exits = name_exits(V, baseline.model)
    values = present_values(baseline, exits)
    strains: list[tuple[Matrix, Matrix, Matrix]] = []
    for i in range(F.rows):
        v = F.row(i)
        if not any(v) or any(w[i] != 0 for _, _, w in strains):
            continue
        u = Matrix([_multiple(F.row(k), v) for k in range(F.rows)])
        others = Matrix([F.row(k) if u[k] == 0 else 0 * v for k in range(F.rows)])
        w = solve_linear((V - others).T, v.T)
        if w[i] != 0:  # or else these cases are a dead end
            strains.append((u, v, w.applyfunc(lambda x: with_positive_factors(factored(x, MAX_TERMS), values))))
    weights = sympy.Tuple(*(weight for _, _, w in strains for weight in w))
    if max(map(size, weights), default=0) > MAX_WEIGHT_NODES:
        raise TooLargeError("the weights are too long to print")
    if size(weights.xreplace(exits)) <= MAX_INLINE_NODES:  # then names for the exit rates would not help
        strains = [(u, v, w.xreplace(exits)) for u, v, w in strains]
        exits = {}
    pieces = [LinearPiece(u=[*map(source, u)], v=[*map(source, v)], w=[*map(source, w)]) for u, v, w in strains]
    return pieces, {name.name: source(rate) for name, rate in exits.items() if weights.has(name)}


def _multiple(row: Matrix, of: Matrix) -> Expr:
    """The factor that makes one row from the other, or 0 if there is none."""
    ratios = {factored(a / b, MAX_TERMS) if b != 0 else None for a, b in zip(row, of, strict=True) if a != 0 or b != 0}
    return (ratios.pop() or sympy.S.Zero) if len(ratios) == 1 else sympy.S.Zero


def searched_function(witness: LyapunovWitness, equilibrium: Mapping[str, float]) -> Expr:
    """The function that the search found, in the states, with its numbers in floating point."""
    u = [parse(top) / parse(bottom) for top, bottom in witness["chart"]["coordinates"]]
    centre = [evaluate(coordinate, equilibrium) for coordinate in u]
    terms = [p * (u[i] - centre[i]) * (u[j] - centre[j]) for i, j, p in witness["quadratic"]]
    for c, x, rest in zip(witness["logarithms"], u, centre, strict=True):
        terms.append(c * (x - rest - rest * sympy.log(x / rest)) if rest else c * x)
    return sympy.Add(*terms)
