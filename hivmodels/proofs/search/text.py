"""A model and its witnesses as the plain data of a certificate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import sympy
from flint import fmpq
from sympy import Expr

from hivmodels.analyses.form import check_starts, growing_groups, without_running_totals
from hivmodels.core import writing
from hivmodels.core.model import Model
from hivmodels.errors import AnalysisError
from hivmodels.exact.ratios import Ratio, as_formula
from hivmodels.exact.roots import UndecidedError
from hivmodels.proofs.verifier.subject import first_difference, settings
from hivmodels.proofs.verifier.system import InvalidError
from hivmodels.proofs.verifier.theorems import Case
from hivmodels.proofs.verifier.witnesses import ModelData
from hivmodels.syntax.notation import source


def with_every_class(model: Model) -> Model:
    """The theorems are about the region where no class is negative, so an implicit class must be a state too."""
    restored = model.restored
    return restored if min(restored.initial_values.values()) >= 0 else model


def case_of(model: Model) -> Case:
    """The model as the verifier sees it, with the scale decided and no proof yet."""
    if model.groups:
        raise AnalysisError("give the model in counts; the change to proportions is part of what is proved")

    def table(entries: Mapping[str, Expr]) -> dict[str, str]:
        return {name: writing.formula(value, model.states) for name, value in entries.items()}

    check_starts(model)
    data: ModelData = {
        "name": model.name,
        "infected": list(model.infected),
        "parameters": table(model.parameters),
        "definitions": table(model.definitions),
        "initial": table(model.initial),
        "equations": table(model.equations),
        "changes": [
            {"at": step.time, "after": step.change.is_after, "set": table(settings(step))} for step in model.timeline
        ],
    }
    if difference := first_difference(data, model):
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
    return source(as_formula(ratio, [sympy.Symbol(name) for name in names]))


def short_fraction(value: float, digits: int = 12) -> fmpq:
    """A nearby fraction with few digits."""
    number = sympy.Rational(f"{value:.{digits}g}")
    return fmpq(number.p, number.q)
