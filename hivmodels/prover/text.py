"""A model and its witnesses as the plain data of a certificate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy
from flint import fmpq
from sympy import Expr

from hivmodels.analyses.form import check_starts, growing_groups, without_running_totals
from hivmodels.core.algebra import rational
from hivmodels.core.arithmetic import substitute
from hivmodels.core.expressions import TIME
from hivmodels.core.model import Model, Step
from hivmodels.core.notation import source
from hivmodels.errors import AnalysisError
from hivmodels.proofs.roots import UndecidedError
from hivmodels.verifier.ratios import Polynomial, Ratio
from hivmodels.verifier.system import InvalidError
from hivmodels.verifier.theorems import Case


def case_of(model: Model) -> Case:
    """The model as the verifier sees it, with the scale decided and no proof yet."""
    if model.groups:
        raise AnalysisError("give the model in counts; the change to proportions is part of what is proved")

    def table(entries: Mapping[str, Expr]) -> dict[str, str]:
        return {name: source(value) for name, value in entries.items()}

    check_starts(model)
    data: dict[str, Any] = {
        "name": model.name,
        "infected": list(model.infected),
        "parameters": table(model.parameters),
        "definitions": table(model.definitions),
        "initial": table(model.initial),
        "equations": table(model.equations),
        "changes": [{"at": step.time, "set": table(_settings(model, step))} for step in model.timeline],
    }
    groups = () if model.depends_on_time else growing_groups(without_running_totals(model))
    case = Case(data, {"tallies": list(model.running_totals), "groups": [list(group) for group in groups]})
    with suppress(UndecidedError):  # each theorem will say so
        try:
            case.system  # noqa: B018
        except InvalidError as error:  # floating point took the model for one that scales, and it is not quite
            raise AnalysisError(
                f"the model could not be written in proportions: it was not shown that {error}"
            ) from None
    return case


def _settings(model: Model, step: Step) -> dict[str, Expr]:
    """The new value of each parameter and state that a timed change sets."""
    clock = {} if model.declares_t else {TIME: step.exact_time}
    return {name: substitute(value, clock) for name, value in {**step.change.values, **step.change.moves}.items()}


def expression(ratio: Ratio, variables: Sequence[Expr]) -> Expr:
    def polynomial(terms: Polynomial) -> Expr:
        parts = []
        for powers, coefficient in terms.terms():
            factors = (x ** int(n) for x, n in zip(variables, powers, strict=False) if n)
            parts.append(sympy.Mul(rational(coefficient), *factors))
        return sympy.Add(*parts)

    return polynomial(ratio.top) / polynomial(ratio.bottom)


def formula(ratio: Ratio, names: Sequence[str]) -> str:
    return source(expression(ratio, [sympy.Symbol(name) for name in names]))


def short_fraction(value: float, digits: int = 12) -> fmpq:
    """A nearby fraction with few digits."""
    number = sympy.Rational(f"{value:.{digits}g}")
    return fmpq(number.p, number.q)
