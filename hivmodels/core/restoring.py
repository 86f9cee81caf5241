"""A model with its implicit classes put back: S′ and I′, in place of I′ and S = N − I.

If N is a state, this is a change of variables. If N is a constant, then S′ is −I′ exactly, so that S + I is conserved,
and the two models are the same where S + I = N. Elsewhere the restored one means nothing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import Terms, as_sum
from hivmodels.core.description import AnyModel, Change, Description, Note, symbols
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.implicit import ImplicitClass, with_class
from hivmodels.core.phrases import with_names
from hivmodels.exact.balls import BITS, enclose, named_values, precise
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.inlining import dependency_order
from hivmodels.syntax.switches import Switch


def with_every_class(model: AnyModel) -> AnyModel:
    """Each implicit class becomes a state, and each state that is a total becomes a definition."""
    meaning = model.meaning
    if not meaning.implicit or any(_size_changes(model, implicit) for implicit in meaning.implicit):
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


def _size_changes(model: Description, implicit: ImplicitClass) -> bool:
    """Whether a table or a timed change alters a constant size. No equation would then say where the people go."""
    changing = {*model.tables, *chain.from_iterable(change.values for change in model.changes)}
    for name in dependency_order(model.parameters):
        if model.parameters[name].has(*symbols(changing)):
            changing.add(name)
    return bool(implicit.size.has(*symbols(changing)))


def _stays_empty(model: Description, implicit: ImplicitClass) -> bool:
    """A change could fill the class, by moving people or by freeing a derived parameter from its formula."""
    starts = {Symbol(name): value for name, value in model.initial.items()}
    may_fill = any(change.moves or change.values.keys() - set(model.inputs) for change in model.changes)
    return not may_fill and model.exact_value(substitute(implicit.formula, starts)) == 0


def _equations(model: Description, added: Sequence[ImplicitClass]) -> dict[str, Expr]:
    table = model.meaning.table
    rates = model.equations
    equations = {}
    for implicit in added:
        for name in implicit.members:
            rates[name] = _member_rate(model, name, implicit)
        equations[implicit.name] = _equation_of(implicit, rates)
    equations |= {name: rate for name, rate in rates.items() if name not in model.meaning.totals}
    return {name: with_names(table, rate) for name, rate in equations.items()}


def _member_rate(model: Description, name: str, implicit: ImplicitClass) -> Expr:
    """A member's rate with the class in it. It is defined at just the states at which the typed rate is."""
    table = model.meaning.table
    typed = table.open_definitions(model.equations[name])
    terms = table.named_terms_of(typed)
    rate = _with_births_per_head(with_class(terms, name, implicit, table), implicit, model)
    if typed.has(Switch) or _divisors(rate) != _divisors(typed):
        # Canonical terms cancel divisors, and open every case of an `if`. So keep what was typed, and add a zero to it.
        zero = rate - as_sum(terms)
        rate = typed if zero.has(Switch) else typed + zero
    else:
        rate = rate.xreplace({implicit.formula: Symbol(implicit.name)})  # inside functions too
    return rate


def _divisors(rate: Expr) -> set[Expr]:
    return {power.base for power in rate.atoms(sympy.Pow) if power.exp.is_negative}


def _with_births_per_head(terms: Terms, implicit: ImplicitClass, model: Description) -> Expr:
    """The births μN into a member are written μ(S + I + R), so that they do not drain an empty implicit class."""
    states = symbols([*model.states, implicit.name])
    per_head = sympy.Add(*symbols([implicit.name, *implicit.members])) / implicit.size
    rate = sympy.S.Zero
    for product, number in terms.items():
        is_births = number > 0 and not product.has(*states) and implicit.size not in states
        rate += number * product * (per_head if is_births else 1)
    return rate


def _equation_of(implicit: ImplicitClass, rates: Mapping[str, Expr]) -> Expr:
    """The class gains whatever its population gains and the members do not."""
    return rates.get(str(implicit.size), 0) - sympy.Add(*(rates[name] for name in implicit.members))


def _with_moves_of(added: Sequence[ImplicitClass], change: Change, model: Description) -> Change:
    """Whoever a change takes from the members goes to the implicit class, and so does any rise in a total."""
    after = {Symbol(name): value for name, value in change.moves.items()}
    moves = {name: value for name, value in change.moves.items() if name not in model.meaning.totals}
    for implicit in added:
        rise = substitute(implicit.formula, after) - implicit.formula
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
