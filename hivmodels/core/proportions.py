"""The change of variables from counts to proportions, of the whole population or of each group."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from flint import arb
from sympy import Expr, Symbol

from hivmodels.core.description import eliminate_first_proportions, symbols
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.core.scaling import Groups, require_scaling, scaling_groups
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import BITS, precise
from hivmodels.syntax.arithmetic import substitute


def in_proportions(
    model: Model, groups: Sequence[Sequence[str]] | None = None, names: Mapping[str, str] | None = None
) -> Model:
    """The model for each state's proportion of its group, with the states renamed by `names`.

    By the quotient rule a proportion x changes at f(x) − g·x, where g is its group's growth rate per head.

    Parameters
    ----------
    model : Model
        In counts. Its rates must scale with the population, as βSI/N does.
    groups : list of lists of str, optional
        The states that each sum to 1. By default, the sets between which people move.
    names : mapping, optional
        From a state to the name of its proportion.

    Returns
    -------
    Model

    Examples
    --------
    >>> model = hivmodels.load("oguntolu")
    >>> proportions = hivmodels.in_proportions(model, names={"S": "s", "I": "i", "R": "r"})
    >>> proportions.groups
    (('s', 'i', 'r'),)
    """
    if model.groups:
        return model
    model = model.restored
    if any(change.moves for change in model.changes):
        raise AnalysisError(
            "one of the [[changes]] sets a state to a number of people, which has no meaning in proportions; "
            "use model.at(T) first, which leaves the changes out"
        )
    chosen = scaling_groups(model) if groups is None else tuple(map(tuple, groups))
    grouped_states = [name for group in chosen for name in group]
    if groups is not None and sorted(grouped_states) != sorted(model.states):
        raise AnalysisError("every state must be in exactly one of the groups")
    require_scaling(model, chosen, model.states)

    # Each group's total becomes 1, and so does any definition that stands for it, such as N.
    totals = {sympy.Add(*symbols(group)): sympy.S.One for group in chosen}
    total_names = {name for name in model.definitions if model.inline(Symbol(name)) in totals}
    renamed = {name: (names or {}).get(name, name) for name in model.states}
    definitions = {name: value for name, value in model.definitions.items() if name not in total_names}
    for name, count in Counter([*renamed.values(), *model.parameters, *definitions]).items():
        if count > 1:
            raise ModelError(f"names: {name} would stand for two things; choose another name")
    replacements = {Symbol(name): sympy.S.One for name in total_names}
    replacements |= {Symbol(old): Symbol(new) for old, new in renamed.items()}

    def rewrite(expression: Expr) -> Expr:
        return substitute(expression.xreplace(totals), replacements)

    flows = []
    for flow in model.flows:
        source = renamed.get(flow.source or "")
        target = renamed.get(flow.target or "")
        flows.append(replace(flow, source=source, target=target, rate=rewrite(flow.rate)))
    initial: dict[str, Expr] = {}
    for group in chosen:
        growth = rewrite(_growth_rate(model, group, total_names))
        size = sympy.Add(*(model.initial[name] for name in group))
        if size == 0:
            raise AnalysisError(f"the initial values of {', '.join(group)} are all zero, so they have no proportions")
        initial |= {name: model.initial[name] / size for name in group}
        if growth != 0:  # the term −g·x, as an outflow from each state
            flows += [Flow(renamed[name], None, growth * Symbol(renamed[name])) for name in group]
    changes = []
    for change in model.changes:
        values = {name: rewrite(value) for name, value in change.values.items()}
        changes.append(replace(change, values=values))
    renamed_groups = []
    for group in chosen:
        renamed_groups.append(tuple(renamed[name] for name in group))
    proportions = replace(
        model,
        counts=replace(model, changes=()),
        initial={renamed[name]: initial[name] for name in model.states},
        infected=tuple(renamed[name] for name in model.infected),
        flows=tuple(flows),
        changes=tuple(changes),
        definitions={name: rewrite(value) for name, value in definitions.items()},
        population=rewrite(model.population) if _is_a_sum_of_classes(model) else None,
        new_infections={renamed[name]: rewrite(rate) for name, rate in model.new_infections.items()},
        notes={renamed.get(name, name): note for name, note in model.notes.items()},
        not_people=tuple(renamed[name] for name in model.not_people),
        groups=tuple(renamed_groups),
    )
    _check_quotient_rule(model, chosen, proportions)
    return proportions


def _is_a_sum_of_classes(model: Model) -> bool:
    """Whether the user gave a population that grows with the states. A fixed one has no meaning in proportions."""
    return model.population is not None and bool(model.inline(model.population).has(*symbols(model.states)))


@precise(BITS)
def _check_quotient_rule(model: Model, groups: Groups, proportions: Model) -> None:
    """Check at one point that the model in proportions agrees with the quotient rule for the model in counts."""
    point = probe(model)
    rates = typed_rates(model, point)
    renamed = dict(zip(model.states, proportions.states, strict=True))
    point_in_proportions = dict(point)
    expected: dict[str, arb] = {}
    for group in groups:
        size = sum(point[name] for name in group)
        growth = sum(rates[name] for name in group)
        point_in_proportions |= {renamed[name]: point[name] / size for name in group}
        expected |= {renamed[name]: (rates[name] - point[name] * growth / size) / size for name in group}
    require_same("the change to proportions", typed_rates(proportions, point_in_proportions), expected)


def _growth_rate(model: Model, group: Sequence[str], total_names: set[str]) -> Expr:
    """The group's net inflow when its total is 1, written without its first state."""
    inflows = [flow.rate for flow in model.flows if flow.target in group and flow.source not in group]
    outflows = [-flow.rate for flow in model.flows if flow.source in group and flow.target not in group]
    net = sympy.Add(*inflows, *outflows)
    net = substitute(net, {Symbol(name): sympy.S.One for name in total_names})
    net = substitute(net, eliminate_first_proportions([group]))
    return sympy.Add(*(sympy.expand_mul(term, deep=False) for term in sympy.Add.make_args(net)))


def reduced(model: Model) -> dict[str, Expr]:
    """The equations in proportions without each group's first state, which is 1 minus the others."""
    first_states = eliminate_first_proportions(model.groups)
    return {
        name: substitute(rate, first_states) for name, rate in model.rhs.items() if Symbol(name) not in first_states
    }
