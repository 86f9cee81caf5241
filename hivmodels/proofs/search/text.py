"""A model and its witnesses as the plain data of a certificate."""

from collections.abc import Sequence
from contextlib import suppress

import sympy
from flint import fmpq

from hivmodels.analyses.form import check_starts, growing_groups, without_running_totals
from hivmodels.core import writing
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError, UndecidedError
from hivmodels.exact.ratios import Ratio, as_formula
from hivmodels.proofs.verifier.subject import first_difference, model_data
from hivmodels.proofs.verifier.system import InvalidError
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.syntax.notation import source


def with_every_class(model: Model) -> Model:
    """The theorems are about the region where no class is negative, so an implicit class must be a state too."""
    restored = model.restored
    return restored if min(restored.initial_values.values()) >= 0 else model


def case_of(model: Model) -> Case:
    """The model as the verifier sees it, with the scale decided and no proof yet."""
    if model.groups:
        raise AnalysisError("give the model in counts; the change to proportions is part of what is proved")

    check_starts(model)
    data = model_data(model, write=lambda value: writing.formula(value, model.states))
    difference = first_difference(data, model)
    if difference:
        raise AnalysisError(f"the model could not be written into a certificate: {difference}")
    groups = () if model.depends_on_time else growing_groups(without_running_totals(model))
    case = Case(data, {"tallies": list(model.meaning.tallies), "groups": [list(group) for group in groups]})
    with suppress(UndecidedError):  # each theorem will say so
        try:
            case.system  # noqa: B018
        except InvalidError as error:  # floating point took the model for one that scales, and it is not quite
            raise AnalysisError(
                f"the model could not be written in proportions: it was not shown that {error}"
            ) from None
    return case


def formula(ratio: Ratio, names: Sequence[str]) -> str:
    variables = list(map(sympy.Symbol, names))
    return source(as_formula(ratio.top, variables) / as_formula(ratio.bottom, variables))


def short_fraction(value: float, digits: int = 12) -> fmpq:
    """A nearby fraction with few digits."""
    number = sympy.Rational(f"{value:.{digits}g}")
    return fmpq(number.p, number.q)
