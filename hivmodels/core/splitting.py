"""A view of typed equations as flows, for the diagram and the default F.

The gains come from matching.py. Whatever else a state loses leaves the population. Then the flows are checked to add up
to the equations exactly, with everything that can be set left as a name, so that they go on doing so at any values.
"""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy
from sympy import Expr, Symbol

from hivmodels.core.algebra import TooLargeError, vanishes
from hivmodels.core.arithmetic import evaluate
from hivmodels.core.expressions import TIME
from hivmodels.core.flows import Flow, Split, net_rates
from hivmodels.core.inlining import Inliner
from hivmodels.core.matching import matched_gains, shares_of
from hivmodels.core.terms import add_terms, collected, gains_and_losses

if TYPE_CHECKING:
    from hivmodels.core.model import Model


class Splitter:
    def __init__(self, model: "Model", equations: Mapping[str, Expr]) -> None:
        self.model = model
        self.equations = equations
        self.states = {Symbol(name) for name in equations}
        uses = {name: model.inline(Symbol(name)).free_symbols for name in model.definitions}
        self.varying = self.states | {Symbol(name) for name in uses if uses[name] & self.states}
        formulas = {name: value for name, value in model.definitions.items() if name not in model.tables}
        derived = {name: value for name, value in model.parameters.items() if value.free_symbols}
        #: Writes out all but the tables, for matching.
        self.inline = Inliner(derived | formulas)
        #: Writes out only what can never be set. A definition in t alone can be, once the clock is stopped.
        self.opened = Inliner({x: formulas[x] for x in formulas if Symbol(x) in self.varying or TIME not in uses[x]})
        self.gains = matched_gains(equations, self.inline, model.infected, model.not_people)
        self.losses = {name: gains_and_losses(rate, self.states)[1] for name, rate in equations.items()}
        size = sum(model.initial_values.values()) / len(equations) or 1.0
        self.point = {TIME.name: 0.0} | model.values | dict.fromkeys(equations, size)

    def split(self) -> Split:
        return self._completed(self.gains)

    def drawn(self) -> tuple[Flow, ...]:
        """The flows for a reader. A burst NδI beside a loss δI is no move, if it is not of people or is too large."""
        virus = self.model.not_people
        gains = [replace(x, source=None) if x.target in virus and x.source not in virus else x for x in self.gains]
        for name, losses in self.losses.items():
            spare = sum(map(self._value, losses)) * (1 + 1e-9)
            moves = [gain for gain in gains if gain.source == name]
            for move in sorted(moves, key=lambda move: (move.rate not in losses, self._value(move.rate))):
                spare -= self._value(move.rate)
                if spare < 0:
                    gains[gains.index(move)] = replace(move, source=None)
        return self._completed(gains).flows

    def _value(self, expression: Expr) -> float:
        return evaluate(self.model.inline(expression), self.point)

    def _completed(self, gains: Sequence[Flow]) -> Split:
        moves = [gain for gain in gains if gain.source]
        crossing = []
        for name in self.equations:
            crossing += [gain for gain in gains if gain.target == name and not gain.source]
            crossing += [Flow(name, None, rate) for rate in self._leaving(name, moves)]
        moves, differences = self._netted(moves)
        flows = _joined([*moves, *crossing])
        sums = net_rates(flows, list(self.equations))
        if all(self._is_zero(rate - sums[name]) for name, rate in self.equations.items()):
            return Split(self.equations, flows, differences)
        warnings.warn(
            "the equations could not be read as moves between states, so the diagram shows none, and every gain of an "
            "infected state counts as a new infection; give [new_infections], or [[flows]]",
            stacklevel=2,
        )
        return Split(self.equations, tuple(Flow(None, name, rate) for name, rate in self.equations.items() if rate))

    def _is_zero(self, difference: Expr) -> bool:
        with suppress(TooLargeError):
            return (
                not collected(difference) or not collected(self.opened(difference)) or vanishes(self.opened(difference))
            )
        return False

    def _leaving(self, name: str, moves: Sequence[Flow]) -> list[Expr]:
        """What a state loses beyond its moves to other states: (1 − p)γI, if pγI of the loss γI moves on."""
        shares = dict.fromkeys(self.losses[name], sympy.S.One)
        opened = {self.opened(loss): loss for loss in shares}
        worded_otherwise = []
        for rate in (move.rate for move in moves if move.source == name):
            fitting = shares_of(rate, self.losses[name], self.varying) or {
                opened[loss]: share for loss, share in shares_of(self.opened(rate), list(opened), self.varying).items()
            }
            if fitting:
                loss = min(fitting, key=lambda loss: len(fitting[loss].free_symbols))
                shares[loss] -= fitting[loss]
            else:
                worded_otherwise.append(rate)
        terms = [share * loss for loss, share in shares.items() if not self._is_zero(share)]
        if not worded_otherwise:
            return terms

        # Cancel with the definitions written out, but keep the typed words wherever a whole term is left.
        rest = collected(self.opened(sympy.Add(*terms) - sympy.Add(*worded_otherwise)))
        whole = []
        for term in (*terms, *(-rate for rate in worded_otherwise)):
            parts = collected(self.opened(term))
            if parts and all(rest.get(key, 0) / number >= 1 for key, number in parts.items()):
                add_terms(rest, parts, -1)
                whole.append(term)
        return [*whole, *(number * key for key, number in rest.items())]

    def _netted(self, moves: Sequence[Flow]) -> tuple[list[Flow], tuple[Expr, ...]]:
        """The moves with opposite ones joined, and the differences that decided which way those run.

        In βSI − εβSI the second term looks like a flow back from I to S. It depends on the states just as the first
        does, so it is a reduction of that flow.
        """
        alike: dict[tuple[object, ...], list[tuple[Flow, Expr]]] = defaultdict(list)
        for move in moves:
            factor, shape = self.inline(move.rate).as_independent(*self.states, as_Add=False)
            alike[frozenset((move.source, move.target)), shape].append((move, factor))
        netted, differences = [], []
        for group in alike.values():
            # Of two equal terms, the simpler sets the direction.
            main, _ = min(group, key=lambda entry: len(entry[1].free_symbols))
            signs = [1 if move.source == main.source else -1 for move, _ in group]
            rate = sympy.Add(*(sign * move.rate for sign, (move, _) in zip(signs, group, strict=True)))
            difference = sympy.Add(*(sign * factor for sign, (_, factor) in zip(signs, group, strict=True)))
            is_reversed = -1 in signs and self._value(difference) < 0
            netted.append(Flow(main.target, main.source, -rate) if is_reversed else replace(main, rate=rate))
            if -1 in signs:
                differences.append(-difference if is_reversed else difference)
        return netted, tuple(differences)


def _joined(flows: Sequence[Flow]) -> tuple[Flow, ...]:
    """One flow for each pair of ends."""
    rates: dict[tuple[str | None, str | None], list[Expr]] = defaultdict(list)
    for flow in flows:
        rates[flow.source, flow.target].append(flow.rate)
    return tuple(Flow(source, target, sympy.Add(*terms)) for (source, target), terms in rates.items())
