"""A model with its implicit classes put back: S′ and I′, in place of I′ and S = N − I."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import Terms, as_sum
from hivmodels.core.description import AnyModel, Change, Description, Note, symbols
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.implicit import ImplicitClass, with_class
from hivmodels.core.phrases import with_names
from hivmodels.exact.balls import BITS, enclose, named_values, precise
from hivmodels.syntax.arithmetic import substitute


def with_every_class(model: AnyModel) -> AnyModel:
    """Each implicit class becomes a state, and each state that is a total becomes a definition."""
    meaning = model.meaning
    follows_a_table = any(x.size.has(*symbols(model.tables)) for x in meaning.implicit)  # which has no rate of change
    if not meaning.implicit or follows_a_table:
        return model
    starts = {Symbol(name): value for name, value in model.initial.items()}
    added = [x for x in meaning.implicit if not (x.is_empty and _stays_empty(model, x))]
    initial = {x.name: substitute(x.formula, starts) for x in added}
    initial |= {name: value for name, value in model.initial.items() if name not in meaning.totals}

    definitions = {name: formula for name, formula in model.definitions.items() if name not in initial}
    for implicit in meaning.implicit:
        if implicit.size in starts:
            classes = [name for name in (implicit.name, *implicit.members) if name in initial]
            definitions[implicit.size.name] = sympy.Add(*symbols(classes))

    not_people = [x.name for x in added if set(x.members) <= set(model.not_people)]
    restored = replace(
        model,
        initial=initial,
        definitions=definitions,
        flows=(),
        not_people=tuple(name for name in initial if name in (*not_people, *model.not_people)),
        new_infections=model.new_infections or (meaning.new_infections if meaning.has_typed_flows else {}),
        changes=tuple(_with_moves_of(added, change, model) for change in model.changes),
        # The first cases may have been added to a population that was already full.
        notes={**model.notes, **{x.name: Note(min=-float("inf")) for x in added}},
    ).with_equations(_equations(model, added))
    _check(model, restored, added)
    return restored


def _stays_empty(model: Description, implicit: ImplicitClass) -> bool:
    starts = {Symbol(name): value for name, value in model.initial.items()}
    is_moved = any(change.moves for change in model.changes)
    return not is_moved and model.exact_value(substitute(implicit.formula, starts)) == 0


def _equations(model: Description, added: Sequence[ImplicitClass]) -> dict[str, Expr]:
    table = model.meaning.table
    terms = {name: table.named_terms_of(rate) for name, rate in model.equations.items()}
    for implicit in added:
        for name in implicit.members:
            terms[name] = with_class(terms[name], name, implicit, table)
    equations = {implicit.name: _equation_of(implicit, terms, model) for implicit in added}
    equations |= {name: as_sum(own) for name, own in terms.items() if name not in model.meaning.totals}
    inside_functions = {implicit.formula: Symbol(implicit.name) for implicit in added}  # as in max(0, N − I)
    return {name: with_names(table, rate.xreplace(inside_functions)) for name, rate in equations.items()}


def _equation_of(implicit: ImplicitClass, terms: Mapping[str, Terms], model: Description) -> Expr:
    """The class gains whatever its population gains and the members do not."""
    states = symbols([*model.states, implicit.name])
    if implicit.size in states:
        return as_sum(terms[implicit.size.name]) - sympy.Add(*(as_sum(terms[name]) for name in implicit.members))
    # The births μN into other classes are taken as μ(S + I + R), so that they do not drain an empty class.
    per_head = sympy.Add(*symbols([implicit.name, *implicit.members])) / implicit.size
    losses = []
    for name in implicit.members:
        losses += [number * x * (1 if x.has(*states) else per_head) for x, number in terms[name].items()]
    return -sympy.Add(*losses)


def _with_moves_of(added: Sequence[ImplicitClass], change: Change, model: Description) -> Change:
    """Whoever a change takes from the members goes to the implicit class, and so does any rise in the size."""
    after = {Symbol(name): value for name, value in {**change.values, **change.moves}.items()}
    moves = {name: value for name, value in change.moves.items() if name not in model.meaning.totals}
    for implicit in added:
        formula = implicit.formula if implicit.size in after else model.inline(implicit.formula)
        rise = substitute(formula, after) - formula
        if rise:
            moves[implicit.name] = Symbol(implicit.name) + rise
    return replace(change, moves=moves)


@precise(BITS)
def _check(model: Description, restored: Description, added: Sequence[ImplicitClass]) -> None:
    """At a state of the one model, and the same state of the other, each state must change at the same rate."""
    point = probe(model)
    for implicit in model.meaning.implicit:
        if implicit not in added:
            point[implicit.size.name] = sum(point[name] for name in implicit.members)
    values = named_values(model.parameters, point)
    classes = {implicit.name: enclose(implicit.formula, values) for implicit in added}
    rates = typed_rates(restored, point | classes)
    for implicit in model.meaning.implicit:
        change = sum(rates.get(name, 0) for name in implicit.members) + rates.pop(implicit.name, 0)
        if str(implicit.size) in model.states:
            rates[implicit.size.name] = change
    require_same("restoring the implicit classes", rates, typed_rates(model, point))
