"""Moves that one rate of leaving hides: if all that E loses is kE, then a gain σE of other people is a part of it.

The gains and the losses here have their names written out.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from hivmodels.core.arithmetic import nodes
from hivmodels.core.flows import Flow
from hivmodels.core.terms import collected


def _owner(gain: Flow, states: set[Symbol]) -> str | None:
    """The state that the gain is a constant multiple of, if there is one."""
    _, shape = gain.rate.as_independent(*states, as_Add=False)
    return shape.name if shape in states else None


def evident_people(
    gains: Sequence[Flow], losses: Mapping[str, set[Expr]], states: set[Symbol], uninfected: Collection[str]
) -> set[str | None]:
    """States that are not virus or water: they feed the uninfected, or share a total or a death rate with them."""
    found = {_owner(gain, states) for gain in gains if gain.target in uninfected}
    per_head = {x: {key / Symbol(x) for key in collected(sympy.Add(*own))} - {1} for x, own in losses.items()}
    found |= {x for x in per_head if any(per_head[x] & per_head[other] for other in uninfected if other != x)}
    for node in nodes(*(gain.rate for gain in gains)):
        if node.is_Add and states.issuperset(node.args) and node.has(*map(Symbol, uninfected)):
            found |= {state.name for state in node.args}
    return found


def lumped_sources(
    gains: Sequence[Flow],
    lumped: Collection[str],
    people: Collection[str | None],
    states: set[Symbol],
    uninfected: Collection[str],
) -> Iterator[str | None]:
    """Each gain's source. Infected births have none: their rate is also that of the other births."""
    inflows = [x for x in gains if not x.source and x.target in uninfected and x.rate.has(*states)]
    births = sympy.Tuple(*(x.rate for x in inflows if _owner(x, states) in (x.target, None)))
    for gain in gains:
        owner = None if gain.source or gain.rate.has(*births.free_symbols - states) else _owner(gain, states)
        yield owner if owner in lumped and owner != gain.target and gain.target in people else gain.source
