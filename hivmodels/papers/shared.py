"""What a paper's Python shares: its abbreviations, the rows of its model file, and its certified equilibria."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from flint import arb
from sympy import Expr, Matrix, MatrixBase, Symbol

from hivmodels.catalogue import read_bundled
from hivmodels.claims.ledger import Claim, Forms, read
from hivmodels.claims.placing import FileCheck
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.exact.algebra import factored
from hivmodels.proofs.dynamics import exact_values
from hivmodels.proofs.roots import is_stable_at, real_roots, sign, value_at
from hivmodels.syntax.inlining import Inliner

#: The fill of a region that a figure draws attention to.
SHADE = "#fbe3b8"


def from_file(
    model_name: str,
    row: str,
    location: str,
    statement: str,
    *,
    number: int = 1,
    section: str = "",
    decisive: bool = False,
    provided: str | None = None,
    correction: str = "",
    gap: str = "",
) -> Claim:
    """Place a row of a bundled model's file in a paper's ledger, under the paper's own location and statement.

    `row` is the location that the file gives it: a key of [claims], or a theorem's name. If several rows have that
    location, `number` says which is meant. The verdict and the evidence come from the file's check, and `correction`
    is shown only if that check finds an error. `gap` says why the printed argument falls short, where the file has no
    key for that argument; a row that holds is then a gap. The other arguments are those of `Claim`.
    """
    check = FileCheck(model_name, (row, number), correction, gap)
    model = read_bundled(model_name)
    return Claim(location, statement, check, printed=model, section=section, decisive=decisive, provided=provided)


class Notation:
    """A paper's abbreviations for its model. One may use another, in any order.

    `rounded` lists irrational parts of the abbreviations, such as exp(−kT). Their values are rounded to 12
    significant digits, for work that needs fractions.
    """

    def __init__(self, model: Model, abbreviations: Mapping[str, Expr], rounded: Sequence[Expr] = ()) -> None:
        self._model = model
        self._written_out = Inliner(abbreviations).written_out
        self._rounded = rounded

    def expand(self, expression: Expr) -> Expr:
        """An expression or a matrix, with the abbreviations written out."""
        return _replaced(expression, self._written_out)

    def values(self, model: Model) -> dict[Symbol, Expr]:
        """Every parameter and abbreviation at a model's values, exactly, and ready to substitute."""
        parameters = exact_values(model)
        fractions = {part: sympy.Rational(f"{float(part.xreplace(parameters)):.12g}") for part in self._rounded}
        known = parameters | fractions
        return parameters | {name: form.xreplace(known) for name, form in self._written_out.items()}

    def at(self, expression: Expr, model: Model | None = None) -> Expr:
        """An expression or a matrix at a model's parameter values, exactly. The default is the paper's own model."""
        return _replaced(expression, self.values(self._model if model is None else model))

    def values_at(self, forms: Mapping[str, Expr], states: Array, model: Model | None = None) -> dict[str, Array]:
        """Each expression in floating point, at each row of `states`. The default is the paper's own model."""
        model = self._model if model is None else model
        function = sympy.lambdify(symbols(model.states), [self.at(form, model) for form in forms.values()], cse=True)
        return {name: x + np.zeros(len(states)) for name, x in zip(forms, function(*states.T), strict=True)}


def _replaced(expression: Expr, replacements: Mapping[Symbol, Expr]) -> Expr:
    if not isinstance(expression, MatrixBase):
        expression = sympy.S(expression)  # it may be a plain number
    return expression.xreplace(replacements)


def at_state(expression: Expr, state: Forms) -> Expr:
    """An expression or a matrix, with each of these names replaced by its form."""
    return expression.xreplace({Symbol(name): read(value) for name, value in state.items()})


def linear_root(linear: Expr, unknown: Symbol) -> Expr:
    """The zero of an expression that is linear in the unknown."""
    return factored(-linear.xreplace({unknown: 0}) / linear.diff(unknown))


@dataclass(frozen=True, kw_only=True)
class CertifiedEquilibrium:
    """An endemic equilibrium of the shares. Its existence and its stability are certain; its numbers are rounded."""

    #: In a model with two sexes, the mean of `males` and `females`.
    prevalence: float
    stable: bool
    #: The prevalence in each sex, if the model has two.
    males: float | None = None
    females: float | None = None
    #: The rate per head at which the population, and so the number infected, grows there, if the chapter needs it.
    growth: float | None = None

    @property
    def stability(self) -> str:
        return "stable" if self.stable else "unstable"


def feasible_roots(
    function: Expr, variable: Symbol, positive: Sequence[Expr], nonnegative: Sequence[Expr] = ()
) -> list[arb]:
    """The real zeros of a rational function at which other such functions have these signs, for certain."""
    return [
        root
        for root in real_roots(function, variable)
        if all(sign(value_at(quantity, variable, root)) > 0 for quantity in positive)
        and all(sign(value_at(quantity, variable, root)) >= 0 for quantity in nonnegative)
    ]


def equilibria_at(
    roots: Iterable[arb], variable: Symbol, jacobian: Matrix, **fields: Expr
) -> list[CertifiedEquilibrium]:
    """The equilibrium at each root, by increasing prevalence. The Jacobian and each field are functions of the root."""
    found = []
    for root in roots:
        numbers = {name: float(value_at(formula, variable, root)) for name, formula in fields.items()}
        found.append(CertifiedEquilibrium(stable=is_stable_at(jacobian, variable, root), **numbers))
    return sorted(found, key=lambda point: point.prevalence)
