"""A model as a certificate holds it, and how a certificate's copy differs from a given model.

`verify --model` checks the witnesses against the model's own equations. The comparison only tells the user that the
certificate is about something else, and no verdict rests on it.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from sympy import Expr, Symbol

from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import vanishes
from hivmodels.proofs.verifier.system import Equations
from hivmodels.proofs.verifier.witnesses import ModelData
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.expressions import TIME, parse
from hivmodels.syntax.inlining import Inliner
from hivmodels.syntax.notation import excerpt, plain, plain_name, source

if TYPE_CHECKING:
    from hivmodels.core.model import Model, Step


def settings(step: "Step") -> dict[str, Expr]:
    """The formula for each parameter and state that a timed change sets, at the change's time."""
    clock = {} if step.before.declares_t else {TIME: step.exact_time}
    return {name: substitute(value, clock) for name, value in {**step.change.values, **step.change.moves}.items()}


def model_data(model: "Model", write: Callable[[Expr], str] = source, like: ModelData | None = None) -> ModelData:
    """The model as text. With `like`, its states are in that copy's order, since witnesses refer to positions."""

    def table(entries: Mapping[str, Expr]) -> dict[str, str]:
        return {name: write(value) for name, value in entries.items()}

    equations = model.equations
    return {
        "name": model.name,
        "infected": sorted(model.infected, key=like["infected"].index) if like else list(model.infected),
        "parameters": table(model.parameters),
        "definitions": table(model.definitions),
        "initial": table(model.initial),
        "equations": table({name: equations[name] for name in (like["equations"] if like else equations)}),
        "changes": [
            {"at": step.time, "after": step.change.is_after, "set": table(settings(step))} for step in model.timeline
        ],
    }


def size_conditions(model: "Model") -> list[Expr]:
    """S − (N − I), for each class S that `model.restored` has and the model leaves implicit."""
    restored = [implicit for implicit in model.meaning.implicit if implicit.name in model.restored.states]
    return [Symbol(implicit.name) - implicit.formula for implicit in restored]


def restoring_note(model: "Model") -> str:
    """Say where the theorems about `model.restored` are theorems about the model."""
    restored = model.restored
    added = [implicit for implicit in model.meaning.implicit if implicit.name in restored.states]
    region = [f"{plain_name(implicit.name)} = {plain(implicit.formula)} > 0" for implicit in added]
    region += [f"{plain_name(name)} = {plain(restored.definitions[name])}" for name in model.meaning.totals]
    return f"The theorems are about the model with one state for each class, and so about {' and '.join(region)}."


def first_difference(data: ModelData, model: "Model") -> str:
    """How the certificate's model differs from this one, or nothing."""
    held = Equations.read(data, ())
    if held.rates.keys() != set(model.states) or (TIME.name in held.declared) != model.declares_t or model.groups:
        return f"its states are {', '.join(held.rates)}, in counts, and the model's are {', '.join(model.states)}"
    if set(held.infected) != set(model.infected):
        return f"its infected states are {', '.join(held.infected) or 'none'}, and not {', '.join(model.infected)}"
    changes = [(change["at"], change["set"].keys()) for change in data["changes"]]
    if changes != [(step.time, settings(step).keys()) for step in model.timeline]:
        return "its timed changes are not the model's; if it was made with --at, give the same time"

    shared = {name: value for name, value in held.parameters.items() if name in model.parameters}
    tables: list[tuple[str, Mapping[str, Expr], Mapping[str, Expr]]] = [
        ("{}", shared, model.parameters),
        ("{}′", held.rates, model.equations),
        ("the start of {}", held.start, model.initial),
    ]
    for change, step in zip(data["changes"], model.timeline, strict=True):
        if change.get("after", step.change.is_after) != step.change.is_after:
            return f"one of them makes a change at t = {step.time:g}, and the other just after"
        new = {name: parse(text, {TIME.name, *held.declared}) for name, text in change["set"].items()}
        tables.append((f"{{}} after the change at t = {step.time:g}", new, settings(step)))

    # What a change sets stays a name, since it will not follow its formula for ever.
    changing = {name for _, names in changes for name in names}
    theirs, ours = (_inliner(x.parameters, x.definitions, changing) for x in (held, model))
    for label, held_table, table in tables:
        for name, formula in held_table.items():
            if not _is_same(theirs(formula), ours(table[name])):
                shown = (theirs(formula), ours(table[name])) if formula == table[name] else (formula, table[name])
                return (
                    f"{label.format(name)} is {excerpt(shown[0], 200)} in it, and {excerpt(shown[1], 200)} in the model"
                )
    return ""


def _inliner(parameters: Mapping[str, Expr], definitions: Mapping[str, Expr], kept: set[str]) -> Inliner:
    return Inliner({**{x: y for x, y in parameters.items() if y.free_symbols and x not in kept}, **definitions})


def _is_same(left: Expr, right: Expr) -> bool:
    with suppress(TooLargeError, ZeroDivisionError):
        return left == right or vanishes(left - right)
    return False
