"""Which parameters a theorem leaves free.

A parameter is fixed if its `min` equals its `max`, or if the condition sets it, as "delta == 0" and "b == mu" do. In a
closed population, those that keep it closed stay tied, and one that stands for its size keeps its value.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.claims.settings import Settings
from hivmodels.core.model import Model
from hivmodels.errors import ModelError
from hivmodels.proofs.conditional.statement import R0, Statement, condition_cases
from hivmodels.proofs.search.space import ParameterSpace
from hivmodels.proofs.search.text import with_every_class
from hivmodels.syntax.arithmetic import exact, substitute
from hivmodels.syntax.notation import plain, plain_name
from hivmodels.syntax.switches import And, Equal, Greater, Less


@dataclass(frozen=True)
class Scope:
    """A theorem in its free parameters alone."""

    space: ParameterSpace
    statement: Statement
    #: What we took for granted, beyond the file's limits and the theorem's condition.
    provided: str | None

    @classmethod
    def of(cls, file: Model, statement: Statement) -> "Scope":
        model = with_every_class(file)
        fixed = {name for name in model.inputs if model.note(name).min == model.note(name).max}
        while True:  # one at a time, since a value may use a name that the next one fixes
            setting = _first_setting(_put_in_fixed(statement.condition, model, fixed), model)
            if not setting:
                break
            model = model.set(**setting)
            fixed |= setting.keys()
        tied = {name: value for name, value in _ties_of_closed_population(model).items() if name not in fixed}
        model = model.set(**tied)
        fixed |= tied.keys()

        statement = statement.rewritten(lambda formula: _put_in_fixed(formula, model, fixed))
        free = tuple(name for name in model.inputs if name not in fixed)
        # The model reads a parameter in a factor such as 1 − ε as a proportion, even if the file gives it no max.
        hypotheses = [f"{plain_name(name)} < 1" for name in free if name in model.shares and model.note(name).max > 1]
        hypotheses += [f"{plain_name(name)} = {plain(value)}" for name, value in tied.items()]
        provided = f"{', '.join(hypotheses)}, as in the file" if hypotheses else None
        return cls(ParameterSpace(model, free, statement.condition), statement, provided)

    def with_limits(self) -> Statement:
        """The statement, with each limit in its condition. The arguments know the limits 0 and 1 already."""
        relations = []
        for name in self.space.free:
            low, high = self.space.limits(name)
            if low > 0:
                relations.append(Greater(Symbol(name), exact(low)))
            if high not in (1, math.inf):
                relations.append(Less(Symbol(name), exact(high)))
        return replace(self.statement, condition=And(self.statement.condition, *relations))


def _first_setting(condition: Expr, model: Model) -> dict[str, Expr]:
    """An input that the condition always sets equal to something, with that value; or nothing."""
    cases = condition_cases(condition)
    in_every_case = [relation for relation in chain(*cases) if all(relation in case for case in cases)]
    for relation in in_every_case:
        if isinstance(relation, Equal) and not relation.has(R0):
            for name, value in (relation.args, relation.args[::-1]):
                if name.is_Symbol and name.name in model.inputs and not value.has(name):
                    return {name.name: value}
    return {}


def _put_in_fixed(formula: Expr, model: Model, fixed: Collection[str]) -> Expr:
    """An equation that then has the same formula on both sides becomes true."""
    numbers = {Symbol(name): model.parameters[name] for name in fixed if name in model.inputs}
    formula = substitute(model.inline(formula), numbers)
    trivial = [node for node in formula.atoms(Equal) if node.args[0] == node.args[1]]
    return formula.xreplace(dict.fromkeys(trivial, sympy.S.One))


def _ties_of_closed_population(model: Model) -> dict[str, Expr]:
    with suppress(ModelError):
        baseline = Baseline.of(model)
        if baseline.is_closed:
            settings = Settings(baseline)
            ties = {name: model.parameters[name] for name in settings.sizes}
            return ties | {name.name: value for name, value in settings.ties.items()}
    return {}
