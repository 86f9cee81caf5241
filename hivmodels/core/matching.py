"""Who moves where: each gain in one equation is matched with a loss in another.

The terms are canonical, with the implicit classes put back, so the result is the same however they were typed. It only
says where a gain comes from, and cannot change a solution.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from hivmodels.core.canonical import Terms, add_terms, as_sum, divisors_of, scaled
from hivmodels.core.terms import TermTable, raised

ONE = sympy.S.One


@dataclass(frozen=True)
class Inflow:
    """What a state gains by one process. In (1 − p)γI, the `leader` is γI, and −pγI only reduces it."""

    target: str
    leader: Expr
    terms: Terms
    source: str | None = None
    #: Whether it is made in proportion to a loss of infected cells, as a burst of virus is.
    is_burst: bool = False


class Matcher:
    """`remaining` holds the terms that are not yet part of a move."""

    def __init__(self, table: TermTable, terms: Mapping[str, Terms], birth_rates: Collection[Symbol]) -> None:
        self.table = table
        self.terms = terms
        self.birth_rates = birth_rates
        self.remaining = {name: dict(own) for name, own in terms.items()}
        self.matched: list[Inflow] = []
        #: The net rates whose signs decided which way a move runs.
        self.differences: list[Terms] = []
        # Cells and virus can both be lost at the rate kTV. The uninfected party is the one infected, so it comes first.
        self.sources = sorted(terms, key=lambda name: (name in table.infected, name))

    def gains(self) -> list[Inflow]:
        """Every gain, with its source if it has one. The surest kind of match is made first."""
        self._set_aside_infected_births()
        for match in (self._same_loss, self._share_of_loss, self._same_loss_anywhere):
            while self._match_all(match):
                pass
        self._match_shared_out()
        self._match_lumped_losses()
        return self._netted([*self.matched, *self._unmatched()])

    def _unmatched(self) -> list[Inflow]:
        gains = []
        for name in sorted(self.remaining):
            gains += gains_in(self.table, name, self.remaining[name])
        # A tally takes its turn last. And (1 − p)λS comes before pλS, whose loss only then appears.
        return sorted(gains, key=lambda gain: (gain.target in self.table.idle, -len(gain.terms)))

    def _match_all(self, match: Callable[[Inflow], Inflow | None]) -> bool:
        """Returns whether anything was matched."""
        count = len(self.matched)
        for gain in self._unmatched():
            is_still_there = gain.terms.items() <= self.remaining[gain.target].items()
            move = match(gain) if is_still_there else None
            if move:
                self._record(move)
        return len(self.matched) > count

    def _record(self, gain: Inflow) -> None:
        table = self.table
        if gain.source and gain.target in table.not_people and gain.source not in table.not_people:
            gain = self._as_production(gain)
        self.matched.append(gain)
        add_terms(self.remaining[gain.target], gain.terms, -ONE)
        if gain.source:
            add_terms(self.remaining[gain.source], gain.terms)

    def _as_production(self, gain: Inflow) -> Inflow:
        return replace(gain, source=None, is_burst=gain.source in self.table.infected)

    def _possible_sources(self, gain: Inflow) -> list[str]:
        """Virus that is used up does not turn into cells."""
        not_people = self.table.not_people
        return [x for x in self.sources if x != gain.target and (gain.target in not_people or x not in not_people)]

    def _owning_sources(self, gain: Inflow) -> list[str]:
        owners = self.table.owners(gain.leader)
        return [name for name in self._possible_sources(gain) if name in owners]

    def _same_loss(self, gain: Inflow) -> Inflow | None:
        return self._from_first_loser(gain, self._owning_sources(gain))

    def _same_loss_anywhere(self, gain: Inflow) -> Inflow | None:
        """For a flow that does not shrink with its source, such as a fixed number treated each day."""
        if gain.target in self.table.idle and self.table.owners(gain.leader):  # a tally, which counts another flow
            return None
        sources = [name for name in self._possible_sources(gain) if self._is_a_loss_itself(name, gain.leader)]
        return self._from_first_loser(gain, sources)

    def _is_a_loss_itself(self, name: str, product: Expr) -> bool:
        """The −pΛ of the births (1 − p)Λ is not. It only reduces a gain."""
        terms = self.remaining[name]
        return product in terms and not any(product in gain.terms for gain in gains_in(self.table, name, terms))

    def _from_first_loser(self, gain: Inflow, sources: list[str]) -> Inflow | None:
        """As much of the gain as the loss covers."""
        for source in sources:
            lost = -self.remaining[source].get(gain.leader, 0)
            if lost > 0:
                share = min(ONE, lost / gain.terms[gain.leader])
                return replace(gain, source=source, terms=scaled(gain.terms, share))
        return None

    def _share_of_loss(self, gain: Inflow) -> Inflow | None:
        """A gain pγI beside a loss γI. If it is larger than that loss, as a burst NδI is, then nobody moves."""
        table = self.table
        # Virus that cells take up is lost at the rate kTV, and pkTV is still an infection, since it needs those cells.
        is_infection = gain.target in table.infected and not table.factors(gain.leader) <= set(table.infected)
        for source in self._owning_sources(gain):
            if is_infection and source in table.infected:
                continue
            for loss, number in self.remaining[source].items():
                if number < 0 and table.parameters(loss) and table.is_share(gain.leader, loss):
                    whole_loss = {product: -x for product, x in self.terms[source].items() if x < 0}
                    is_too_large = table.value(gain.terms) > table.value(whole_loss) * (1 + 1e-9)
                    move = replace(gain, source=source)
                    return self._as_production(move) if is_too_large else move
        return None

    def _set_aside_infected_births(self) -> None:
        """+wμI beside −μI is births, if μ acts without infection too. Beside −γI, +pγI only slows recovery."""
        table = self.table
        infected = list(map(Symbol, table.infected))
        demographic: set[Symbol] = set()
        for terms in self.terms.values():
            demographic.update(*(table.parameters(product) for product in terms if not product.has(*infected)))
        for name in table.infected:
            own = {product: x for product, x in self.terms[name].items() if table.linear_in(product) == name}
            deaths = [x for x, number in own.items() if number < 0 and set() < table.parameters(x) <= demographic]
            births = {x: n for x, n in own.items() if any(table.is_share(x, death) for death in deaths)}
            for gain in gains_in(table, name, births):
                self._record(gain)

    def _match_shared_out(self) -> None:
        """Losses such as cI/(I + A) and cA/(I + A) add up to one gain c, in which neither can be seen."""
        table = self.table
        for gain in self._unmatched():
            parts = []
            for source in self._possible_sources(gain):
                for loss, number in self.remaining[source].items():
                    if number < 0 and divisors_of(loss) and table.parameters(loss) == table.parameters(gain.leader):
                        parts.append(Inflow(gain.target, loss, {loss: -number}, source))
            if parts and table.terms_of(sympy.Add(*(as_sum(part.terms) for part in parts))) == gain.terms:
                add_terms(self.remaining[gain.target], gain.terms, -ONE)
                for part in parts:
                    add_terms(self.remaining[gain.target], part.terms)
                    self._record(part)

    def _match_lumped_losses(self) -> None:
        """If all that E loses is one term kE, then a gain σE of other people is a part of it, unless it is births."""
        table = self.table
        if not table.infected:  # nothing then tells people from virus, or progression from births
            return
        unmatched = self._unmatched()
        birth_rates = set(self.birth_rates)
        for gain in unmatched:
            is_born = gain.target not in table.infected and table.linear_in(gain.leader) in (gain.target, None)
            if is_born and gain.leader.has(*table.states):
                birth_rates |= table.parameters(gain.leader)
        lumped = {name for name in self.sources if _count_losses(self.terms[name]) == 1 == self._losses_left(name)}
        people = self._evident_people(unmatched)
        for gain in unmatched:
            owner = table.linear_in(gain.leader)
            is_birth = bool(table.parameters(gain.leader) & birth_rates)
            if owner in lumped - {gain.target, *table.not_people} and gain.target in people and not is_birth:
                self._record(replace(gain, source=owner))

    def _losses_left(self, name: str) -> int:
        return _count_losses(self.remaining[name])

    def _evident_people(self, unmatched: list[Inflow]) -> Collection[str | None]:
        """States that are not virus or water: they feed the uninfected, or share a total or a death rate with them."""
        table = self.table
        if table.not_people:
            return set(table.equations) - set(table.not_people)
        uninfected = set(table.equations) - set(table.infected)
        people = {table.linear_in(gain.leader) for gain in (*self.matched, *unmatched) if gain.target in uninfected}
        losers = defaultdict(set)
        for name in table.equations:
            for product, number in self.terms[name].items():
                if number < 0 and table.parameters(product):
                    losers[product / Symbol(name)].add(name)
        for together in (*losers.values(), *table.summed_together()):
            people.update(name for name in together if (together - {name}) & uninfected)
        return people

    def _netted(self, gains: list[Inflow]) -> list[Inflow]:
        """The gains, with each move joined to those that only reduce it.

        In (β − u)SI, the second term looks like a move back from I to S. It needs S just as the first does, so it is a
        part of the same flow, which runs the way that its sign says.
        """
        kept = []
        by_pair: dict[tuple[str, ...], list[Inflow]] = defaultdict(list)
        for gain in gains:
            ends = sorted({gain.source or gain.target, gain.target}, key=lambda x: (x in self.table.infected, x))
            if len(ends) == 2 and ends[0] in self.table.owners(gain.leader):
                by_pair[tuple(ends)].append(gain)
            else:
                kept.append(gain)
        for (first, second), moves in by_pair.items():
            forward = [move for move in moves if move.source == first]
            if len(forward) in (0, len(moves)):
                kept += moves
                continue
            net: Terms = {}
            for move in moves:
                add_terms(net, move.terms, ONE if move.source == first else -ONE)
            if self.table.value(net) < 0:
                first, second, net = second, first, scaled(net, -ONE)
            kept.append(Inflow(second, forward[0].leader, net, source=first))
            self.differences.append(net)
        return kept


def _count_losses(terms: Terms) -> int:
    return sum(bool(number < 0) for number in terms.values())


def gains_in(table: TermTable, state: str, terms: Terms) -> list[Inflow]:
    """The gains among a state's terms, each with the terms that reduce it."""
    leader_of: dict[Expr, Expr] = {}
    for product in sorted(terms, key=_plainest_first):
        is_gain = terms[product] > 0
        reduced = (x for x in leader_of if (terms[x] > 0) != is_gain and _reduces(table, product, x, is_gain))
        leader_of[product] = leader_of.get(next(reduced, None), product)

    # A state cannot lose what it does not own, so in (a − b)E, the term −bE reduces the gain aE.
    leaders = [product for product, leader in leader_of.items() if product == leader and terms[product] > 0]
    for product, leader in leader_of.items():
        if terms[leader] < 0 and state not in table.owners(leader):
            related = (x for x in leaders if set() < raised(x) & table.states <= raised(leader))
            leader_of[product] = next(related, leader)
    return [Inflow(state, leader, {x: terms[x] for x in terms if leader_of[x] == leader}) for leader in leaders]


def _reduces(table: TermTable, product: Expr, whole: Expr, is_gain: bool) -> bool:
    """Any gain bI is a multiple of the loss I, so a loss must have a parameter for a gain to be a share of it."""
    return table.is_share(product, whole) and (not is_gain or bool(table.parameters(whole)))


def _plainest_first(product: Expr) -> tuple[object, ...]:
    return len(product.free_symbols), sympy.count_ops(product), sympy.default_sort_key(product)
