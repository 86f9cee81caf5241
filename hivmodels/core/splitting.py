"""Typed equations as flows.

matching.py says what each state gains, and from where. Whatever else a state loses leaves the population. That outflow
is worked out as the difference, with everything that can be set left as a name, so the flows add up to the equations
at any values.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Symbol

from hivmodels.core.canonical import Terms, add_terms, as_sum
from hivmodels.core.flows import Flow, Split, net_rates
from hivmodels.core.implicit import ImplicitClass, classes_in_rates, with_class
from hivmodels.core.matching import Inflow, Matcher
from hivmodels.core.phrases import Phrasebook, is_loss, multiply_out, whole_terms
from hivmodels.core.terms import TermTable
from hivmodels.syntax.arithmetic import exact, substitute


def split_into_flows(table: TermTable) -> Split:
    """The flows of typed equations. A flow from an implicit class has no source, since that class is not a state."""
    terms = {name: dict(own) for name, own in table.terms.items()}
    from_implicit: list[Inflow] = []
    for implicit in classes_in_rates(table):
        from_implicit += _take_from_class(table, terms, replace(implicit, name="implicit class"))
    births = _take_births(table, terms)
    birth_rates = set().union(*(table.parameters(gain.leader) for gain in births))
    matcher = Matcher(table, terms, birth_rates)
    matched = matcher.gains()

    rates: dict[tuple[str | None, str, bool], Terms] = defaultdict(dict)
    for gain in (*from_implicit, *births):
        add_terms(rates[None, gain.target, False], gain.terms)
    for gain in matched:
        is_transition = _is_transition(table, gain)
        add_terms(rates[None if is_transition else gain.source, gain.target, is_transition], gain.terms)

    phrasebook = Phrasebook(table, table.terms_of)
    flows = []
    for (source, target, is_transition), own in rates.items():
        signs = [(target, 1), (source, -1)] if source else [(target, 1)]
        flows.append(Flow(source, target, phrasebook.words(own, *signs), is_transition))
    flows += _outflows(table, flows)

    at_point = {state: exact(table.point[state.name]) for state in table.states}
    differences = tuple(substitute(as_sum(net), at_point) for net in matcher.differences)
    return Split(table.equations, _in_order([x for x in flows if x.rate != 0], list(table.equations)), differences)


def _take_from_class(table: TermTable, terms: dict[str, Terms], implicit: ImplicitClass) -> Iterator[Inflow]:
    """What each state gains from an implicit class. Those terms are taken out of `terms`."""
    name = Symbol(implicit.name)
    for state in implicit.members:
        restored = with_class(terms[state], state, implicit, table)
        gained = {product: number for product, number in restored.items() if product.has(name)}
        terms[state] = {product: number for product, number in restored.items() if product not in gained}
        if gained:
            yield Inflow(state, name, table.terms_of(as_sum(gained).xreplace({name: implicit.formula})))


def _take_births(table: TermTable, terms: dict[str, Terms]) -> list[Inflow]:
    """Each gain that was typed as a rate times a total, such as μN. Those terms are taken out of `terms`.

    Beside the deaths μS, the canonical terms would be μI + μR, as if the dead returned at once as susceptibles. That is
    the same model, but not the diagram that its author would draw.
    """
    births = []
    for state in terms.keys() - set(table.infected):
        for phrase in whole_terms(table, table.equations[state]):
            own = table.terms_of(phrase)
            parents = {table.linear_in(product) for product in own}
            leader = next((x for x, number in own.items() if number > 0 and table.linear_in(x) == state), None)
            if leader is None or None in parents or len(parents) < 2:
                continue
            if all(table.parameters(leader) <= product.free_symbols for product in own):
                add_terms(terms[state], own, -sympy.S.One)
                births.append(Inflow(state, leader, own))
                break
    return births


def _is_transition(table: TermTable, gain: Inflow) -> bool:
    """Whether a gain of an infected state goes in V, although it is no move from another infected state.

    Infected births may go in F or in V, and papers do both. They go in F if they were typed as a gain, and in V if
    they were typed as a part of a loss, as in −(μ + γ − bp)I with a name for the bracket.
    """
    if gain.target not in table.infected or gain.source in table.infected:
        return False
    if table.linear_in(gain.leader) != gain.target:
        return gain.is_burst
    typed = multiply_out(table.equations[gain.target], table.states)
    typed_gains = table.terms_of(sympy.Add(*(term for term in typed if not is_loss(term))))
    return bool(typed_gains.get(gain.leader, 0) <= 0)


def _outflows(table: TermTable, flows: Sequence[Flow]) -> list[Flow]:
    """What each state loses beyond its moves to other states: (1 − p)γI, if pγI of the loss γI moves on."""
    phrasebook = Phrasebook(table, table.named_terms_of)
    outflows = []
    for state, net in net_rates(flows, list(table.equations)).items():
        leaving = table.named_terms_of(net - table.equations[state])
        outflows.append(Flow(state, None, phrasebook.words(leaving, (state, -1))))
    return outflows


def _in_order(flows: Sequence[Flow], states: Sequence[str]) -> tuple[Flow, ...]:
    """The moves, and then what enters and leaves each state."""
    position: Mapping[str | None, int] = {None: -1, **{name: i for i, name in enumerate(states)}}

    def place(flow: Flow) -> tuple[int, ...]:
        if flow.source and flow.target:
            return 0, position[flow.target], position[flow.source]
        return 1, position[flow.source or flow.target], position[flow.source]

    return tuple(sorted(flows, key=place))
