"""A model with its clock stopped, so that a roll-out in time can be analysed as it stands at one moment."""

import math

from sympy import Expr, Symbol

from hivmodels.core.description import AnyModel, Description, Note
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.exact.balls import enclose
from hivmodels.syntax.arithmetic import check_numbers, exact, substitute
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.inlining import dependency_order


def frozen(model: Description, current: AnyModel, time: float) -> AnyModel:
    """`current` is the model with the values that its timed changes have left by that time."""
    clock = {} if model.declares_t else {TIME: exact(time)}

    def stopped(expression: Expr) -> Expr:
        return check_numbers(substitute(expression, clock))

    # What followed the clock alone is now a parameter, and so can be varied.
    parameters, definitions, notes = dict(current.parameters), dict(current.definitions), dict(current.notes)
    for name in dependency_order(current.definitions):
        definitions[name] = stopped(definitions[name])
        uses = {symbol.name for symbol in definitions[name].free_symbols}
        if clock and uses <= parameters.keys() and current.inline(current.definitions[name]).has(TIME):
            parameters[name] = definitions.pop(name)
            notes.setdefault(name, Note(min=-math.inf) if current.value_at(Symbol(name), time) < 0 else Note())
    # The start is still the one that the first values gave.
    first = {x: model.exact_value(x) for start in model.initial.values() for x in start.free_symbols}
    first = {x: value for x, value in first.items() if value != current.exact_value(x)}
    result = current.rewritten(
        stopped,
        initial={name: substitute(value, first) for name, value in model.initial.items()},
        parameters=parameters,
        definitions=definitions,
        notes=notes,
        changes=(),
        tables={},
    ).validated()
    point = probe(model)
    then = point | {symbol.name: enclose(value, {}) for symbol, value in clock.items()}
    require_same(f"freezing the rates at t = {time:g}", typed_rates(result, point), typed_rates(current, then))
    return result
