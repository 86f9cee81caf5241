"""Flows between states, and the equations that they add up to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr


@dataclass(frozen=True)
class Flow:
    """People moving at `rate` per unit time. A birth has no source, a death no target."""

    source: str | None
    target: str | None
    rate: Expr
    #: Whether it enters an infected state from outside and yet goes in V, as a burst of virus does.
    is_transition: bool = False


@dataclass(frozen=True)
class Split:
    """Equations as they were typed, and a view of them as flows."""

    equations: Mapping[str, Expr]
    flows: tuple[Flow, ...]
    #: A difference such as (b − u)SI flows the way that its sign says. The view suits values where none is negative.
    differences: tuple[Expr, ...] = ()


def net_rates(flows: Iterable[Flow], states: Sequence[str]) -> dict[str, Expr]:
    """What enters each state, less what leaves it."""
    terms: dict[str | None, list[Expr]] = {name: [] for name in (*states, None)}
    for flow in flows:
        terms[flow.source].append(-flow.rate)
        terms[flow.target].append(flow.rate)
    return {name: sympy.Add(*terms[name]) for name in states}


def connected_states(flows: Iterable[Flow], states: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """The sets of these states between which people move: the two sexes, say, or hosts and vectors."""
    group_of = {name: {name} for name in states}
    for flow in flows:
        if flow.source in group_of and flow.target in group_of:
            joined = group_of[flow.source] | group_of[flow.target]
            group_of |= dict.fromkeys(joined, joined)
    distinct = dict.fromkeys(frozenset(group) for group in group_of.values())
    return tuple(tuple(name for name in states if name in group) for group in distinct)
