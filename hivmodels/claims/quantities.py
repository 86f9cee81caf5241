"""A number or a formula as a paper printed it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import sympy
from flint import arb
from sympy import Expr

from hivmodels.core.description import as_expression, symbols
from hivmodels.core.model import Model
from hivmodels.errors import locating_errors
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.expressions import plain_characters
from hivmodels.syntax.notation import marked

#: The relative error allowed for floating point, when a value is compared with a claim.
TOLERANCE = 1e-7


@dataclass(frozen=True)
class Quantity:
    text: str
    #: In states and input parameters alone.
    expression: Expr
    is_number: bool
    #: Half a unit in the last place printed. A number is right if the true value rounds to it.
    rounding: float = 0.0

    @classmethod
    def read(cls, model: Model, written: object, extra_names: Iterable[str] = ()) -> "Quantity":
        """Read a number or a formula in the model's names, and in any `extra_names`."""
        states = [name for name in model.states if name not in model.meaning.tallies]
        names = dict.fromkeys((*model.parameters, *model.definitions, *states, *extra_names))
        formula = as_expression(written, names)
        undefined_totals = dict.fromkeys(symbols(model.meaning.tallies), sympy.nan)
        expression = model.inline(formula).xreplace(undefined_totals)
        with suppress(ArithmeticError):  # Decimal raises one for anything but a plain number
            number = Decimal(plain_characters(str(written)))
            last_place = int(number.as_tuple().exponent)
            is_exact = last_place >= 0 and abs(number) < 100  # a bare 0 or 3
            rounding = 0.0 if is_exact else 0.5 * 10.0**last_place
            return cls(str(number), expression, is_number=True, rounding=rounding)
        return cls(marked(formula), expression, is_number=not formula.free_symbols)

    def agrees(self, value: float, values: Mapping[str, float], floor: float = 0.0) -> bool:
        """Whether the quantity, evaluated at `values`, agrees with `value`. NaN agrees with nothing."""
        return abs(evaluate(self.expression, values) - value) <= self.rounding + TOLERANCE * abs(value) + floor

    def allowed(self, ball: arb) -> arb:
        """All the true values that would agree with a claimed value in this ball."""
        return ball + arb(0, self.rounding + TOLERANCE * abs(float(ball)))


def papers_r0(model: Model) -> list[Quantity]:
    """What the file's [claims] say that R₀ is."""
    entries = []
    for key, value in model.claims.items():
        if key.lower() == "r0":
            entries += value if isinstance(value, list) else [value]
    with locating_errors("r0"):
        return [Quantity.read(model, entry) for entry in entries]


def side_by_side(claimed: float, actual: float) -> tuple[str, str]:
    """Format two numbers, with enough digits to tell them apart."""
    digits = next((n for n in (6, 9, 12) if f"{claimed:.{n}g}" != f"{actual:.{n}g}"), 16)
    return f"{claimed:.{digits}g}", f"{actual:.{digits}g}"
