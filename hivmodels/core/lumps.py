"""Moves that one rate of leaving hides: if all that E loses is kE, then a gain σE of other people is a part of it."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from hivmodels.core.arithmetic import nodes
from hivmodels.core.flows import Flow
from hivmodels.core.terms import collected


class LumpedExits:
    """From every gain, and each state's losses, both with their names written out."""

    def __init__(self, gains: Sequence[Flow], losses: Mapping[str, set[Expr]], infected: Collection[str]) -> None:
        self.gains = gains
        self.losses = losses
        self.uninfected = [name for name in losses if name not in infected]
        self.states = set(map(Symbol, losses))

    def _owner(self, gain: Flow) -> str | None:
        """The state that the gain is a constant multiple of, if there is one."""
        _, shape = gain.rate.as_independent(*self.states, as_Add=False)
        return shape.name if shape in self.states else None

    def evident_people(self) -> set[str | None]:
        """States that are not virus or water: they feed the uninfected, or share a total or a death rate with them."""
        found = {self._owner(gain) for gain in self.gains if gain.target in self.uninfected}
        per_head = {x: {key / Symbol(x) for key in collected(sympy.Add(*own))} - {1} for x, own in self.losses.items()}
        found |= {x for x in per_head if any(per_head[x] & per_head[other] for other in self.uninfected if other != x)}
        for node in nodes(*(gain.rate for gain in self.gains)):
            if node.is_Add and self.states.issuperset(node.args) and node.has(*map(Symbol, self.uninfected)):
                found |= {state.name for state in node.args}
        return found

    def sources(self, lumped: Collection[str], people: Collection[str | None]) -> Iterator[str | None]:
        """Each gain's source. Infected births have none: their rate is also that of the other births."""
        inflows = [x for x in self.gains if not x.source and x.target in self.uninfected and x.rate.has(*self.states)]
        births = sympy.Tuple(*(x.rate for x in inflows if self._owner(x) in (x.target, None)))
        for gain in self.gains:
            owner = None if gain.source or gain.rate.has(*births.free_symbols - self.states) else self._owner(gain)
            yield owner if owner in lumped and owner != gain.target and gain.target in people else gain.source
