"""The hypotheses of the standard theorems, checked for all parameter values. Each check reports every step."""

from collections.abc import Mapping
from dataclasses import replace

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.formulas import disease_free_formula, next_generation_formula
from hivmodels.analyses.stability import hurwitz_determinants
from hivmodels.analyses.threshold import settled_form
from hivmodels.core.algebra import factored, vanishes
from hivmodels.core.model import Model, symbols
from hivmodels.core.notation import plain_name
from hivmodels.core.proportions import populations, reduced
from hivmodels.proofs.signs import Domain, divisors, is_nonnegative, is_positive, is_zero

#: Each step of a proof, in words, and whether it was verified.
Steps = dict[str, bool]


def inflows_on_faces(model: Model) -> dict[str, Expr]:
    """Each state's rate of change when that state is empty."""
    return {name: factored(rate.xreplace({Symbol(name): sympy.S.Zero})) for name, rate in model.rhs.items()}


def points_inward(model: Model, name: str, domain: Domain) -> bool:
    """Where this state is empty, and its population is not, its rate of change is defined and not negative."""
    empty, face = {Symbol(name): sympy.S.Zero}, domain.face(name)
    # A divisor with no negative coefficient is zero or not according to which states are, whatever their sizes.
    inhabited = replace(domain, simplices=domain.simplices or populations(model)).face(name)
    inhabited = replace(inhabited, simplices=tuple(filter(None, inhabited.simplices)))
    below = [divisor.xreplace(empty) for divisor in divisors(model.rhs[name])]
    defined = all(is_positive(x, face) or (is_nonnegative(x, face) and is_positive(x, inhabited)) for x in below)
    return defined and is_nonnegative(model.rhs[name].xreplace(empty), face)


def invariance(model: Model, domain: Domain) -> Steps:
    """No solution leaves the non-negative orthant or, in proportions, the simplex of each group."""
    steps = {
        f"{plain_name(name)}′ ≥ 0 where {plain_name(name)} = 0": points_inward(model, name, domain)
        for name in model.states
    }
    for group in model.groups:
        total = sympy.Add(*(model.rhs[name] for name in group))
        steps[f"{' + '.join(map(plain_name, group))} stays at 1"] = is_zero(total, domain)
    return steps


def leading_minors(matrix: Matrix) -> list[Expr]:
    """The determinants of the top-left blocks, as far as the first that is zero."""
    minors, determinant = [], sympy.S.One
    while matrix.rows and determinant != 0:
        pivot = matrix[0, 0]
        minors.append(determinant := factored(determinant * pivot))
        if determinant != 0:
            matrix = (matrix[1:, 1:] - matrix[1:, 0] * matrix[0, 1:] / pivot).applyfunc(factored)
    return minors


def threshold_theorem(model: Model, domain: Domain) -> Steps:
    """The disease-free state is linearly stable exactly when R₀ < 1, and unstable when R₀ > 1.

    The Jacobian there is block triangular. One block is stable, and the other is F − V with F ≥ 0 and V a
    non-singular M-matrix, so its leading eigenvalue has the sign of ρ(FV⁻¹) − 1.
    """
    model = settled_form(model)
    rest = {Symbol(name): value for name, value in disease_free_formula(model).items()}
    rates = reduced(model)
    uninfected = [name for name in rates if name not in model.infected]

    def block(rows: list[str] | tuple[str, ...], columns: list[str] | tuple[str, ...]) -> Matrix:
        slopes = [rates[row].diff(column).xreplace(rest) for row in rows for column in symbols(columns)]
        return Matrix(len(rows), len(columns), slopes)

    F, V = next_generation_formula(model)
    settling = block(uninfected, uninfected).charpoly(sympy.Dummy()).all_coeffs()
    off_diagonal = [V[i, j] for i in range(V.rows) for j in range(V.rows) if i != j]
    return {
        "the disease-free state is an equilibrium": all(vanishes(f.xreplace(rest)) for f in model.rhs.values()),
        "the Jacobian there is block triangular": all(map(vanishes, block(model.infected, uninfected))),
        "the uninfected block is stable": all(is_positive(d, domain) for d in hurwitz_determinants(settling)),
        "the infected block is F − V": all(map(vanishes, block(model.infected, model.infected) - F + V)),
        "F has no negative entry": all(is_nonnegative(entry, domain) for entry in F),
        "V has no positive entry off its diagonal": all(is_nonnegative(-x, domain) for x in off_diagonal),
        "every leading minor of V is positive": all(is_positive(minor, domain) for minor in leading_minors(V)),
    }


def along_solutions(function: Expr, rates: Mapping[str, Expr]) -> Expr:
    """The rate of change of a function of the states."""
    return sympy.Add(*(function.diff(Symbol(name)) * rate for name, rate in rates.items()))


def exact_values(model: Model) -> dict[Symbol, Expr]:
    """The input parameters as exact numbers, ready to substitute."""
    return {Symbol(name): model.parameters[name] for name in model.inputs}
