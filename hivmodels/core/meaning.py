"""What a model's states stand for. It is decided here, once, and every analysis reads the result.

The decisions rest on the canonical terms of the equations, and on the flows, which the user typed or which come from
those terms. So two spellings of the same equations have the same meaning. A key that the user gave always wins.
"""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr, Symbol

from hivmodels.core.canonical import expanded
from hivmodels.core.dropped import DroppedClass, dropped_class
from hivmodels.core.flows import Flow, connected_states
from hivmodels.core.implicit import ImplicitClass, class_under_total, classes_in_rates
from hivmodels.core.terms import TermTable
from hivmodels.errors import AmbiguityWarning
from hivmodels.syntax.expressions import unused
from hivmodels.syntax.notation import excerpt


@dataclass(frozen=True, eq=False)
class Meaning:
    """The population and the new infections of one model. Each is worked out when it is first needed."""

    table: TermTable
    flows: Sequence[Flow]
    #: What the user gave as `population` and as [new_infections], if anything.
    given_population: Expr | None
    given_infections: Mapping[str, Expr]
    #: Whether the user typed the flows, which then leave no doubt about who moves where.
    has_typed_flows: bool
    #: Whether the states are proportions. Every class is then a state.
    is_in_proportions: bool
    #: The states between which a timed change moves people.
    moved_by_changes: Collection[str]

    @cached_property
    def tallies(self) -> tuple[str, ...]:
        """States that only keep a tally, such as cumulative cases, or deaths where there are births too."""
        idle = self.table.idle
        if not idle or not self.table.infected:
            return ()
        fed = {flow.target for flow in self.flows if flow.source}
        fed |= set(self.moved_by_changes) - {flow.target for flow in self.flows}  # by a campaign alone
        members = {name for implicit in self._in_rates for name in implicit.members}
        return tuple(name for name in idle if name not in members and (name not in fed or self._has_births()))

    def _has_births(self) -> bool:
        table = self.table
        for flow in self.flows:
            if flow.source is None and flow.target not in table.idle and not self._is_from_implicit(flow):
                return True
        # Births that replace the dead can be typed as μI + μR. Several states then return to one, at one rate.
        returns: Counter[tuple[str, Expr]] = Counter()
        for name in table.equations.keys() - {*table.infected, *table.idle}:
            for product, number in table.terms[name].items():
                parent = table.linear_in(product)
                if number > 0 and parent:
                    returns[name, product / Symbol(parent)] += 1
        return max(returns.values(), default=0) > 1

    def _is_from_implicit(self, flow: Flow) -> bool:
        return any(flow.target in implicit.members for implicit in self._in_rates)

    @cached_property
    def _in_rates(self) -> list[ImplicitClass]:
        """The implicit classes that some rate uses. Those who come from one enter the states from outside."""
        inflows = [expanded(self.table.write_out(flow.rate)) for flow in self.flows if flow.source is None]
        subtracts = any(number < 0 for terms in inflows for number in terms.values())
        if self.is_in_proportions or (self.has_typed_flows and not subtracts):
            return []
        return classes_in_rates(self.table)

    @cached_property
    def implicit(self) -> tuple[ImplicitClass, ...]:
        """The classes that have no equation, such as S = N − I − R. A state that is a total has one under it."""
        classes = list(self._in_rates)
        if not self.is_in_proportions:
            for state in self._unconnected_states():
                taken = {name for implicit in classes for name in (*implicit.members, str(implicit.size))}
                under_total = None if state in taken else self._under_total(state, taken)
                if under_total:
                    classes.append(under_total)
        named: list[ImplicitClass] = []
        for implicit in classes:
            name = self._name_for(implicit, {x.name for x in named})
            named.append(replace(implicit, name=name, size=self._with_derived_name(implicit.size)))
        return tuple(named)

    def _unconnected_states(self) -> list[str]:
        """The uninfected states that nobody moves into or out of."""
        table = self.table
        groups = connected_states(self.flows, [name for name in table.equations if name not in table.idle])
        return [name for name, *others in groups if not others and name not in table.infected]

    def _under_total(self, total: str, taken: Collection[str]) -> ImplicitClass | None:
        excluded = {total, *taken, *self._unconnected_states(), *self.tallies}
        others = [name for name in self.table.equations if name not in excluded]
        people = tuple(name for name in others if name not in self.table.not_people)
        populations = dict.fromkeys([*connected_states(self.flows, others), people])
        return class_under_total(self.table, total, [members for members in populations if members])

    def _name_for(self, implicit: ImplicitClass, taken: Collection[str]) -> str:
        """The user's own name for the class, or else S or R."""
        table = self.table
        terms = table.terms_of(implicit.formula)
        for name in table.definitions:
            if name not in taken and table.terms_of(Symbol(name)) == terms:
                return name
        is_susceptible = self._is_infected_from(implicit) and not any(x.startswith("S") for x in implicit.members)
        letter = "S" if is_susceptible else "R"
        tags = {name[1:] for name in implicit.members}  # the members I_f and R_f have the class S_f
        name = letter + (tags.pop() if len(tags) == 1 and len(min(tags)) <= 2 else "")
        in_use = {*taken, *table.equations, *table.values, *table.definitions}
        if name in in_use:
            name = f"{letter}_{implicit.members[0]}"
        return unused(name, in_use)

    def _is_infected_from(self, implicit: ImplicitClass) -> bool:
        """Whether some infected member gains from outside the states."""
        infected = set(implicit.members) & set(self.table.infected)
        return any(flow.source is None and flow.target in infected for flow in self.flows)

    @cached_property
    def totals(self) -> tuple[str, ...]:
        """The states that are only the sum of some classes, as N is."""
        return tuple(implicit.size.name for implicit in self.implicit if implicit.size in self.table.states)

    @cached_property
    def people(self) -> tuple[str, ...]:
        """The states that are classes of people."""
        others = {*self.tallies, *self.totals, *self.table.not_people}
        return tuple(name for name in self.table.equations if name not in others)

    @cached_property
    def infected_people(self) -> tuple[str, ...]:
        return tuple(name for name in self.people if name in self.table.infected)

    @cached_property
    def has_susceptible_state(self) -> bool:
        """Whether infection drains some uninfected state. False if S is implicit, as in I′ = βI(1 − I) − γI."""
        infected = list(map(Symbol, self.table.infected))
        others = (None, *self.table.infected, *self.tallies, *self.totals)
        return any(x.source not in others and self.table.write_out(x.rate).has(*infected) for x in self.flows)

    @cached_property
    def new_infections(self) -> dict[str, Expr]:
        """The rate of new infections into each infected state: all that enters it from outside the infected states."""
        infected = self.table.infected
        if self.given_infections:
            return {name: self.given_infections.get(name, sympy.S.Zero) for name in infected}
        entering = [flow for flow in self.flows if flow.source not in infected and not flow.is_transition]
        return {name: sympy.Add(*(flow.rate for flow in entering if flow.target == name)) for name in infected}

    @property
    def incidence(self) -> Expr:
        """The rate at which people are infected."""
        return sympy.Add(*(self.new_infections[name] for name in self.infected_people))

    @property
    def number_infected(self) -> Expr:
        return sympy.Add(*map(Symbol, self.infected_people))

    @property
    def prevalence(self) -> Expr:
        return self.number_infected / self.population

    @cached_property
    def population(self) -> Expr:
        """The size of the population, which is the divisor of prevalence."""
        if self.given_population is not None:
            return self.given_population
        if self.has_nobody_to_infect:
            return sympy.S.One
        total = sympy.Add(*map(Symbol, self.people))
        for implicit in self._implicit_people:
            total += implicit.size - sympy.Add(*map(Symbol, implicit.members))
        for dropped in self._dropped:
            if dropped.size is not None:
                total += self._with_derived_name(dropped.size) - sympy.Add(*map(Symbol, dropped.members))
        return total

    @property
    def has_nobody_to_infect(self) -> bool:
        """The infected states are then taken to be proportions already."""
        has_uninfected = self.has_susceptible_state or self.implicit or self.is_in_proportions
        return bool(self.table.infected) and not has_uninfected

    @property
    def _implicit_people(self) -> list[ImplicitClass]:
        return [x for x in self.implicit if not x.is_empty and set(x.members) <= set(self.people)]

    def _with_derived_name(self, size: Expr) -> Expr:
        """N, and not Λ/μ, if the file has N = "Λ/μ" and uses it."""
        table = self.table
        used = sympy.Tuple(*map(table.open_definitions, table.equations.values())).free_symbols
        names = [Symbol(name) for name in table.derived if Symbol(name) in used]
        return next((name for name in names if table.write_out(name) == size), size)

    @cached_property
    def _dropped(self) -> list[DroppedClass]:
        """For each population that has no implicit class, whether it may have lost one without a trace."""
        if self.is_in_proportions:
            return []
        complete = {name for implicit in self.implicit for name in implicit.members}
        groups = [x for x in connected_states(self.flows, self.people) if complete.isdisjoint(x)]
        return list(filter(None, (dropped_class(self.table, self.flows, group) for group in groups)))

    def doubts_about_population(self) -> Iterator[str]:
        """A sentence for each point on which the equations do not settle the divisor of prevalence."""
        if self.given_population is not None or not self.table.infected:
            return
        taken = f"prevalence is taken as {excerpt(self.prevalence)}"
        key = 'give the size of the population, as in population = "N"'
        if self.has_nobody_to_infect or any(implicit.is_guess for implicit in self.implicit):
            yield f"the equations do not show the size of the population, so {taken}; to settle it, {key}"
        if sum(implicit.size == 1 for implicit in self._implicit_people) > 1:
            yield (
                f"the states are proportions of different populations, and {taken}, as if those were equally large; "
                "if one is of vectors, name its states in not_people"
            )
        if any(dropped.size is None for dropped in self._dropped):
            yield (
                f"people leave the infected states for no other state, and {taken}, as if they died; if they enter a "
                f"class that has no equation, such as the recovered, {key}"
            )
        strangers = self._strangers()
        if strangers:
            yield (
                f"nobody moves between {', '.join(strangers)} and the other states, and {taken}; if a state is not "
                "people, as virus is not, name it in not_people"
            )

    def _strangers(self) -> list[str]:
        """The states that count as people although nothing says that they are."""
        groups = connected_states(self.flows, self.people)
        known = {name for implicit in self.implicit for name in implicit.members}
        known.update(self.moved_by_changes, *self.table.summed_together())
        alone = [name for name, *others in groups if not others and name not in known]
        return alone if len(alone) < len(self.people) else []

    def doubts_about_infections(self) -> Iterator[str]:
        """A sentence for each term that the equations do not show to be, or not to be, a new infection of people."""
        if self.given_infections or self.has_typed_flows:
            return
        table = self.table
        for flow in self.flows:
            if flow.is_transition and Symbol(str(flow.target)) in table.write_out(flow.rate).free_symbols:
                yield (
                    f"{excerpt(flow.rate)} adds to {flow.target}, as infected births do, but is typed as part of an "
                    "outflow and so is not counted as new infections; to decide, list the terms that count under "
                    "[new_infections]"
                )

    def doubts_about_incidence(self) -> Iterator[str]:
        """Those doubts, and each gain σE with no matching loss. Whether it goes in F or in V, R₀ is a threshold."""
        yield from self.doubts_about_infections()
        if self.given_infections or self.has_typed_flows:
            return
        table = self.table
        for flow in self.flows:
            is_unmatched = not (flow.source or flow.is_transition or self._is_from_implicit(flow))
            if not is_unmatched or flow.target not in self.infected_people:
                continue
            for product, number in table.terms_of(flow.rate).items():
                cause = table.linear_in(product)
                if number > 0 and cause in set(self.infected_people) - {flow.target}:
                    yield (
                        f"incidence counts {excerpt(number * product)}, which enters {flow.target} and matches no "
                        "outflow from another state; if that term is not a new infection, list the terms that are "
                        "under [new_infections]"
                    )

    def warn_about_prevalence(self) -> None:
        _warn(self.doubts_about_population())

    def warn_if_not_a_proportion(self, prevalences: ArrayLike) -> None:
        values = np.asarray(prevalences, dtype=float)
        outside = values[(values < -1e-6) | (values > 1 + 1e-6)]
        if outside.size:
            doubt = (
                f"prevalence, taken as {excerpt(self.prevalence)}, reaches {outside[np.abs(outside).argmax()]:.4g}, "
                'which is not between 0 and 1; if the divisor is wrong, give it as in population = "N"'
            )
            _warn([doubt])

    def warn_about_r0(self) -> None:
        _warn(self.doubts_about_infections())

    def warn_about_incidence(self) -> None:
        _warn(self.doubts_about_incidence())


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, AmbiguityWarning, stacklevel=4)
