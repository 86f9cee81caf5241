"""The hypotheses of the standard theorems, checked for all parameter values. Each check reports every step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Matrix, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import disease_free_formula, next_generation_formula
from hivmodels.analyses.stability import hurwitz_determinants
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.proportions import reduced
from hivmodels.exact.algebra import factored, vanishes
from hivmodels.proofs.signs import Domain, divisors, is_bounded_below, is_nonnegative, is_positive, is_zero
from hivmodels.syntax.arithmetic import nodes
from hivmodels.syntax.notation import plain_name

#: Each step of a proof, in words, and whether it was verified.
Steps = dict[str, bool]


class CheckedSteps(Steps):
    """True only if every step was verified, so that asserting it can fail."""

    def __bool__(self) -> bool:
        return all(self.values())


def inflows_on_faces(model: Model) -> dict[str, Expr]:
    """Each state's rate of change when that state is empty.

    Parameters
    ----------
    model : Model
        The model whose equations are examined.

    Returns
    -------
    dict
        From each state to an expression.

    Examples
    --------
    >>> from hivmodels import proofs
    >>> proofs.inflows_on_faces(hivmodels.load("akinyemi"))["S"]
    pi
    """
    return {name: factored(rate.xreplace({Symbol(name): sympy.S.Zero})) for name, rate in model.rhs.items()}


def points_inward(model: Model, name: str, domain: Domain) -> bool:
    """This state's rate of change is at least −C times the state, on any bounded part of the region.

    So it cannot reach zero from above, nor leave zero downwards. It is not enough that the rate is not negative where
    the state is empty: −cI/(I + A) is zero at I = 0, and yet drains I at full speed when A is nearly empty too.
    """
    rate = model.rhs[name]
    interior = replace(domain, positive=(*domain.positive, *model.states), simplices=())
    vanishing = {divisor for divisor in divisors(rate) if not is_positive(divisor, domain)}
    if not all(is_positive(divisor, interior) for divisor in vanishing):
        return False

    # A term that is never negative may be left out. That helps if its divisor can vanish, unless it offsets a loss.
    terms = list(sympy.Add.make_args(rate))
    gains = [term for term in terms if divisors(term) & vanishing and is_nonnegative(term, domain)]
    others = [term for term in terms if term not in gains]
    is_bounded = any(_loses_in_proportion(kept, name, domain, vanishing=vanishing) for kept in (others, terms))
    return is_bounded and _is_smooth(rate, model)


def _loses_in_proportion(terms: Sequence[Expr], name: str, domain: Domain, vanishing: set[Expr]) -> bool:
    """Write the sum of the terms as f(0) + x·g, for the state x. Whether f(0) ≥ 0, and g is bounded below.

    A smooth term has a bounded g, so only those with a divisor among the `vanishing` are in doubt.
    """
    state = Symbol(name)
    when_empty = [term.xreplace({state: sympy.S.Zero}) for term in terms]
    inflow = sympy.Add(*when_empty)
    if inflow.has(sympy.nan, sympy.zoo):
        return False
    for term, at_zero in zip(terms, when_empty, strict=True):
        if divisors(term) & vanishing and not is_bounded_below((term - at_zero) / state, domain):
            return False
    return is_nonnegative(inflow, domain.face(name))


def _is_smooth(rate: Expr, model: Model) -> bool:
    """Whether the states stand only in quotients of polynomials, and in exponentials of polynomials."""
    states = symbols(model.states)

    def is_allowed(node: Expr) -> bool:
        is_arithmetic = node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
        if is_arithmetic or not node.args or not node.has(*states):
            return True
        return isinstance(node, sympy.exp) and not any(divisor.has(*states) for divisor in divisors(node))

    return all(map(is_allowed, nodes(rate)))


def invariance(model: Model, domain: Domain) -> CheckedSteps:
    """No solution leaves the non-negative orthant or, in proportions, the simplex of each group.

    This is about the equations. `hivmodels.prove` also checks timed changes.

    Parameters
    ----------
    model : Model
        The model whose equations are examined.
    domain : Domain
        Where the symbols lie. Unless it says more, each is at least 0.

    Returns
    -------
    dict
        From each step to whether it was proved. The result is true only if every step was.

    Examples
    --------
    >>> from hivmodels import proofs
    >>> model = hivmodels.load("akinyemi")
    >>> bool(proofs.invariance(model, proofs.Domain.of(model)))
    True
    """
    steps = {
        f"{plain_name(name)}′ ≥ 0 where {plain_name(name)} = 0": points_inward(model, name, domain)
        for name in model.states
    }
    for group in model.groups:
        total = sympy.Add(*(model.rhs[name] for name in group))
        steps[f"{' + '.join(map(plain_name, group))} stays at 1"] = is_zero(total, domain)
    return CheckedSteps(steps)


def leading_minors(matrix: Matrix, limit: int = 50_000_000) -> list[Expr]:
    """The determinants of the top-left blocks, as far as the first that is zero.

    In Gaussian elimination without exchanges, each is the product of the pivots so far.
    """
    minors = []
    determinant = sympy.S.One
    while matrix.rows:
        pivot = matrix[0, 0]
        determinant = factored(determinant * pivot, limit)
        minors.append(determinant)
        if determinant == 0:
            break
        matrix = (matrix[1:, 1:] - matrix[1:, 0] * matrix[0, 1:] / pivot).applyfunc(lambda x: factored(x, limit))
    return minors


def threshold_theorem(model: Model, domain: Domain) -> CheckedSteps:
    """The disease-free state is linearly stable exactly when R₀ < 1, and unstable when R₀ > 1.

    The Jacobian there is block triangular. One block is stable, and the other is F − V with F ≥ 0 and V a
    non-singular M-matrix, so its leading eigenvalue has the sign of ρ(FV⁻¹) − 1.

    Reference: P. van den Driessche and J. Watmough, Reproduction numbers and sub-threshold endemic equilibria for
    compartmental models of disease transmission, Mathematical Biosciences 180 (2002), 29–48.

    Parameters
    ----------
    model : Model
        The model whose equations are examined.
    domain : Domain
        Where the symbols lie. Unless it says more, each is at least 0.

    Returns
    -------
    dict
        From each step to whether it was proved. The result is true only if every step was.

    Examples
    --------
    >>> from hivmodels import proofs
    >>> model = hivmodels.load("akinyemi")
    >>> bool(proofs.threshold_theorem(model, proofs.Domain.of(model, positive=model.inputs)))
    True
    >>> steps = proofs.threshold_theorem(model, proofs.Domain.of(model))  # in which every rate may be 0
    >>> bool(steps), steps["the uninfected block is stable"]
    (False, False)
    """
    baseline = Baseline.of(model)
    model = baseline.model
    disease_free = {Symbol(name): value for name, value in disease_free_formula(baseline).items()}
    rates = reduced(model)
    uninfected = [name for name in rates if name not in model.infected]

    def block(rows: Sequence[str], columns: Sequence[str]) -> Matrix:
        slopes = []
        for row in rows:
            slopes += [rates[row].diff(column).xreplace(disease_free) for column in symbols(columns)]
        return Matrix(len(rows), len(columns), slopes)

    F, V = next_generation_formula(baseline)
    characteristic = block(uninfected, uninfected).charpoly(sympy.Dummy()).all_coeffs()
    off_diagonal = [V[i, j] for i in range(V.rows) for j in range(V.rows) if i != j]
    return CheckedSteps(
        {
            "the disease-free state is an equilibrium": all(
                vanishes(f.xreplace(disease_free)) for f in model.rhs.values()
            ),
            "the Jacobian there is block triangular": all(map(vanishes, block(model.infected, uninfected))),
            "the uninfected block is stable": all(is_positive(d, domain) for d in hurwitz_determinants(characteristic)),
            "the infected block is F − V": all(map(vanishes, block(model.infected, model.infected) - F + V)),
            "F has no negative entry": all(is_nonnegative(entry, domain) for entry in F),
            "V has no positive entry off its diagonal": all(is_nonnegative(-x, domain) for x in off_diagonal),
            "every leading minor of V is positive": all(is_positive(minor, domain) for minor in leading_minors(V)),
        }
    )


def along_solutions(function: Expr, rates: Mapping[str, Expr]) -> Expr:
    """The rate of change of a function of the states.

    Parameters
    ----------
    function : Expr
        A function of the states, such as a Lyapunov function.
    rates : mapping
        From each state to its rate of change, as in `Model.rhs`.

    Returns
    -------
    Expr

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> proofs.along_solutions(parse("x^2 + y^2"), {"x": parse("y - x"), "y": parse("-x")}).expand()
    -2*x**2
    """
    return sympy.Add(*(function.diff(Symbol(name)) * rate for name, rate in rates.items()))


def exact_values(model: Model) -> dict[Symbol, Expr]:
    """The input parameters as exact numbers, ready to substitute.

    Parameters
    ----------
    model : Model
        The model whose parameter values are wanted.

    Returns
    -------
    dict
        From symbols to fractions.

    Examples
    --------
    >>> from hivmodels import parse, proofs
    >>> model = hivmodels.load("abdulrahman")
    >>> parse("b - mu").subs(proofs.exact_values(model))
    11/1000
    """
    return {Symbol(name): model.parameters[name] for name in model.inputs}
