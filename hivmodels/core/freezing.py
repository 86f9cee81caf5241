"""A model with its clock stopped, so that a roll-out in time can be analysed as it stands at one moment."""

import math

from sympy import Expr, Symbol

from hivmodels.core.description import AnyModel, Description, Note
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.exact.balls import enclose
from hivmodels.syntax.arithmetic import check_numbers, exact, substitute
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.inlining import dependency_order


def freeze(model: Description, current: AnyModel, time: float) -> AnyModel:
    """Return a copy whose rates stay as they are at this time.

    `current` is `model` with the values that its timed changes have left by then.
    """
    clock = {} if model.declares_t else {TIME: exact(time)}

    def stop_clock(expression: Expr) -> Expr:
        return check_numbers(substitute(expression, clock))

    # What followed the clock alone is now a parameter, and so can be varied.
    parameters = dict(current.parameters)
    definitions = dict(current.definitions)
    notes = dict(current.notes)
    for name in dependency_order(current.definitions):
        definitions[name] = stop_clock(definitions[name])
        uses = {symbol.name for symbol in definitions[name].free_symbols}
        if clock and uses <= parameters.keys() and current.inline(current.definitions[name]).has(TIME):
            parameters[name] = definitions.pop(name)
            is_negative = current.value_at(Symbol(name), time) < 0
            notes.setdefault(name, Note(min=-math.inf) if is_negative else Note())
    # The initial condition keeps the parameter values from before any change.
    original_values = {}
    for initial_value in model.initial.values():
        for symbol in initial_value.free_symbols:
            original = model.exact_value(symbol)
            if original != current.exact_value(symbol):
                original_values[symbol] = original
    result = current.rewritten(
        stop_clock,
        initial={name: substitute(value, original_values) for name, value in model.initial.items()},
        parameters=parameters,
        definitions=definitions,
        notes=notes,
        changes=(),
        tables={},
    ).validated()
    point = probe(model)
    point_at_time = point | {symbol.name: enclose(value, {}) for symbol, value in clock.items()}
    require_same(f"freezing the rates at t = {time:g}", typed_rates(result, point), typed_rates(current, point_at_time))
    return result
