"""What "R₀ < 1" needs in order to mean something, and a linear function that then falls.

comparison.py gives J, the Jacobian of the infected states x, and a region in which x′ ≤ Jx. Call a matrix cooperative
if it has no negative entry off its diagonal, as J has not. If such a matrix A is stable, then −A⁻¹ has no negative
entry, and any cooperative matrix below A is stable too [1].

R₀ is the spectral radius of FV⁻¹, where J = F − V. If F ≥ 0, −V is cooperative and Gaussian elimination on V meets only
positive pivots, then J is stable exactly when R₀ < 1 [2]. A pivot that is not positive for all values, such as
b + γ − h, becomes a hypothesis of the theorem.

The function is a sum of pieces w·x. Each comes with vectors u ≥ 0 and v ≥ 0, where v ≠ 0, such that A = J − uvᵀ is
cooperative and wᵀA = −vᵀ. Suppose that J is stable, and let R = w·u.

1. A is below J, and so is stable. Hence wᵀ = vᵀ(−A⁻¹) ≥ 0, and w ≠ 0.
2. wᵀJ = (R − 1)vᵀ. Hence wᵀ = (1 − R)vᵀ(−J⁻¹), and by step 1 that needs R < 1.
3. In the region, (w·x)′ ≤ wᵀJx = (R − 1)v·x, which is negative while every state is positive.

If F is uvᵀ, then R is R₀ and wᵀ = vᵀV⁻¹, as in the textbooks.

References
----------
[1] A. Berman and R. J. Plemmons, "Nonnegative Matrices in the Mathematical Sciences", SIAM (1994), chapter 6.
[2] P. van den Driessche and J. Watmough, "Reproduction numbers and sub-threshold endemic equilibria for compartmental
    models of disease transmission", Mathematical Biosciences 180 (2002).
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import sympy
from sympy import Expr

from hivmodels.exact.ratios import Ratio
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.witnesses import LinearPiece
from hivmodels.syntax.expressions import parse

Matrix = list[list[Ratio]]


class CheckedPiece(NamedTuple):
    """A piece w·x, whose rate of change is at most (number − 1)·force. Formulas are in the words that were checked."""

    weights: list[Expr]
    number: Expr
    force: Ratio
    #: uvᵀ. If that is all of F, then the number is R₀.
    infections: Matrix


def checked_split(system: System, J: Matrix, texts: Sequence[Sequence[str]]) -> tuple[Matrix, list[Ratio]]:
    """F, and the pivots of V that were not shown to be positive."""
    F = [_vector(system, row, {}) for row in texts]
    require(all(has_no_negative_term(entry) for row in F for entry in row), "F has no negative entry")
    rows = _difference(F, J)
    require(is_cooperative(_difference(J, F)), "V has no positive entry off its diagonal")
    pivots = []
    while rows:
        (pivot, *top), *others = rows
        require(not pivot.is_zero, "V has an inverse")
        pivots.append(pivot)
        rows = [[x - first * y / pivot for x, y in zip(row, top, strict=True)] for first, *row in others]
    return F, [pivot for pivot in pivots if not has_positive_terms(pivot)]


def checked_pieces(
    system: System, J: Matrix, pieces: Sequence[LinearPiece], parts: Mapping[str, Expr]
) -> list[CheckedPiece]:
    """The pieces of ℒ, each of which falls when R₀ < 1."""
    is_new = parts.keys().isdisjoint(system.equations.declared)
    require(is_new and all(re.fullmatch("k+_[0-9]+", name) for name in parts), "the parts of ℒ have names of their own")
    _require_parameters(system, parts.values(), parts={})
    checked = []
    for piece in pieces:
        u, v, w = (_vector(system, texts, parts) for texts in (piece["u"], piece["v"], piece["w"]))
        require(all(map(has_no_negative_term, [*u, *v])) and any(map(has_positive_terms, v)), "ℒ counts new infections")
        infections = [[a * b for b in v] for a in u]
        A = _difference(J, infections)
        require(is_cooperative(A), "those new infections are a part of J")
        for column, source in zip(zip(*A, strict=True), v, strict=True):
            require(system.total(a * b for a, b in zip(w, column, strict=True)) == -source, "ℒ falls")
        weights = list(map(parse, piece["w"]))
        number = sympy.Add(*(weight * parse(text) for weight, text in zip(weights, piece["u"], strict=True)))
        force = system.total(rate * system.x[i] for rate, i in zip(v, system.infected, strict=True))
        checked.append(CheckedPiece(weights, number, force, infections))
    return checked


def _vector(system: System, texts: Sequence[str], parts: Mapping[str, Expr]) -> list[Ratio]:
    formulas = list(map(parse, texts))
    _require_parameters(system, formulas, parts)
    return list(map(system.convert.with_names(parts), formulas))


def _require_parameters(system: System, formulas: Iterable[Expr], parts: Mapping[str, Expr]) -> None:
    names = {symbol.name for symbol in sympy.Tuple(*formulas).free_symbols}
    require(names <= {*system.equations.parameters, *parts}, "F and the weights are in the parameters")


def _difference(left: Matrix, right: Matrix) -> Matrix:
    return [[a - b for a, b in zip(*rows, strict=True)] for rows in zip(left, right, strict=True)]


def is_cooperative(matrix: Matrix) -> bool:
    return all(has_no_negative_term(matrix[i][j]) for i, j in permutations(range(len(matrix)), 2))
