"""Sort an SBML model's identifiers into states, parameters and definitions, and give each its formula.

Two things differ from a model file. An SBML rate is an amount per time, while a species may stand for a concentration.
And an initial assignment is computed once, while our parameters follow those that they are defined from.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import sympy
from sympy import Expr, S, Symbol

from hivmodels.core.description import Change
from hivmodels.core.entries import MAX_STATES
from hivmodels.core.flows import Flow
from hivmodels.errors import ModelError, locating_errors
from hivmodels.syntax.arithmetic import evaluate, exact, substitute
from hivmodels.syntax.expressions import unused
from hivmodels.syntax.inlining import Inliner, dependency_order
from hivmodels.syntax.switches import Switch
from hivmodels.toolbox.sbml.contents import Contents, Event
from hivmodels.toolbox.sbml.document import refuse
from hivmodels.toolbox.sbml.events import Schedule
from hivmodels.toolbox.sbml.export import with_dependents
from hivmodels.toolbox.sbml.formulas import CLOCK, PI, RATE_OF


class Roles:
    """The parts of a model. A name with a space in it is one of ours, and is still to be given an identifier."""

    def __init__(self, contents: Contents, infected: Collection[str]) -> None:
        self.set_by_events = {name for event in contents.events for name in event.assignments}
        # A compartment of size 1 would only clutter the formulas.
        changing = {*self.set_by_events, *contents.rules, *contents.rate_rules}
        self.unit_compartments = [
            name for name in contents.compartments if name not in changing and contents.starts.get(name) == 1
        ]
        known = {Symbol(name): S.One for name in self.unit_compartments}
        if contents.rules.get("t") == CLOCK:
            known[Symbol("t")] = CLOCK
        self.contents = _substitute_everywhere(contents, known)
        self.rules = dict(self.contents.rules)
        self.starts = dict(self.contents.starts)
        self.rates = self._rates()
        self._add_implied_rules(_names_in(self._formulas()))
        #: The reactions that no formula names. They are kept as definitions, to be shown as outputs.
        self.only_shown = [name for name in contents.reactions if name not in self.rules]
        self._add_implied_rules(list(self.only_shown))
        self._check_values()
        self.states = self._states(infected)
        if len(self.states) > MAX_STATES:
            raise ModelError(f"there are {len(self.states)} states, and the limit is {MAX_STATES}")
        self.equations = {name: self.rates.get(name, S.Zero) for name in self.states}
        varying = with_dependents({*self.states, CLOCK.name}, self.rules)
        self.definitions = {
            name: rule for name, rule in self.rules.items() if name in varying or name in self.only_shown
        }
        self.parameters, self.initial = self._starting_values()
        self.changes, self.change_names = self._changes()
        self.definitions |= dict.fromkeys(self.unit_compartments, S.One)

    def _rates(self) -> dict[str, Expr]:
        """Return the rate of change of each quantity that changes continuously."""
        contents = self.contents
        terms = defaultdict(list)
        for reaction in contents.reactions.values():
            for name, gain in reaction.gains.items():
                terms[name].append(self._effect(name, gain, reaction.rate))
        resized = with_dependents(self.set_by_events, self.rules)
        growing = with_dependents({*contents.rate_rules, *contents.species, CLOCK.name}, self.rules)
        for name, species in contents.species.items():
            if name in self.rules or species.volume == 1:
                continue
            if species.volume.name in resized:
                refuse(f"an event that changes the size of the compartment {species.volume}")
            if species.volume.name in growing and name not in contents.rate_rules:  # the same amount is diluted
                terms[name].append(-Symbol(name) * Symbol(RATE_OF + species.volume.name) / species.volume)
        return {name: sympy.Add(*parts) for name, parts in terms.items()} | contents.rate_rules

    def _effect(self, name: str, gain: Expr, rate: Expr) -> Expr:
        """Return what a reaction with this rate and net stoichiometry adds to a species' rate of change."""
        species = self.contents.species[name]
        scale = gain * species.conversion / species.volume
        return sympy.Add(*(scale * term for term in sympy.Add.make_args(rate)))

    def _formulas(self) -> list[Expr]:
        formulas = [*self.rules.values(), *self.rates.values()]
        formulas += [value for name, value in self.starts.items() if name not in self.rules]
        for event in self.contents.events:
            formulas += [event.trigger, event.delay, event.priority or S.Zero, *event.assignments.values()]
        return formulas

    def _add_implied_rules(self, waiting: list[str]) -> None:
        """Add rules for the reactions' identifiers and the rates of change that formulas use."""
        while waiting:
            name = waiting.pop()
            if name == PI.name:
                self.starts[name] = exact(math.pi)
            elif name not in self.rules and name in self.contents.reactions:
                self.rules[name] = self.contents.reactions[name].rate
                waiting += _names_in([self.rules[name]])
            elif name not in self.rules and name.startswith(RATE_OF):
                self.rules[name] = self._rate_of(name.removeprefix(RATE_OF))
                waiting += _names_in([self.rules[name]])
        dependency_order(self.rules)  # raises an error if the rules are circular

    def _rate_of(self, name: str) -> Expr:
        """Return the time derivative of a quantity, by the chain rule if a rule defines it."""
        if name in self.contents.reactions or name.startswith(RATE_OF):
            refuse(f"the rateOf a rate, {name},")
        if name not in self.rules:
            return self.rates.get(name, S.Zero)
        rule = self.rules[name]
        if rule.has(Switch, sympy.Min, sympy.Max):
            refuse(f"the rate of change of {name}, whose rule has a jump or a corner,")
        others = [Symbol(other) for other in _names_in([rule]) if other not in (CLOCK.name, PI.name)]
        return rule.diff(CLOCK) + sympy.Add(*(rule.diff(x) * Symbol(RATE_OF + x.name) for x in others))

    def _check_values(self) -> None:
        needed = {*_names_in(self._formulas()), *self.rates, *self.set_by_events, *self.contents.species}
        for name in self.contents.names:
            if name in needed and name not in self.starts and name not in self.rules:
                kind = "size" if name in self.contents.compartments else "value"
                raise ModelError(f"the file gives {name} no finite {kind}")

    def _states(self, infected: Collection[str]) -> list[str]:
        """Return the names of the states, with the species first."""
        contents = self.contents
        # A species that nothing acts on is wanted as a column. But an analysis would count it among the population,
        # so if rates use it and the infected are named, it is a parameter.
        used: list[str] = []
        if infected:
            used = _names_in(_inline(rate, self.rules) for rate in self.rates.values())
        free = {name for name, species in contents.species.items() if not species.is_held}
        constant = set(used) - (free & self.set_by_events) - set(infected)
        states = (contents.species.keys() - self.rules.keys() - constant) | self.rates.keys()
        assignments = [pair for event in contents.events for pair in event.assignments.items()]
        while len(states) <= MAX_STATES:  # a parameter that takes its value from a state must be a state too
            varying = with_dependents(states, self.rules)
            set_from_states = {name for name, value in assignments if varying.intersection(_names_in([value]))}
            if set_from_states <= states:
                break
            states |= set_from_states
        return [name for name in dict.fromkeys([*contents.species, *contents.names]) if name in states]

    def _starting_values(self) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Return the formulas for the parameters, and those for the initial values of the states."""
        at_start = {name: self.starts[name] for name in self.states} | self.definitions | {CLOCK.name: S.Zero}
        parameters = {}
        for name in dict.fromkeys([*self.contents.names, *self.starts, *self.rules]):
            if name in self.rules and name not in self.definitions:
                parameters[name] = self.rules[name]
            elif name in self.starts and name not in at_start:
                with locating_errors(f"the value of {name}"):
                    parameters[name] = _inline(self.starts[name], at_start)
        initial = {}
        for name in self.states:
            with locating_errors(f"the initial value of {name}"):
                initial[name] = _inline(self.starts[name], at_start)
        return parameters, initial

    def _changes(self) -> tuple[list[Change], list[str]]:
        """Return the events as timed changes, and the title of each."""
        start_values: dict[str, float] = {}
        for name in dependency_order(self.parameters):
            start_values[name] = evaluate(self.parameters[name], start_values)
        changing = with_dependents(self.set_by_events, self.rules)
        fixed = {name: value for name, value in start_values.items() if name not in changing}
        varying = {name: rule for name, rule in self.rules.items() if name not in fixed}
        schedule = Schedule(fixed, lambda formula: _inline(formula, varying))
        firings = [firing for firing in schedule.firings(self.contents.events) if firing.assignments]

        # A parameter from an initial assignment must not follow a change in its inputs. Set to itself, it stays put.
        inputs = {name: set(_names_in([value])) for name, value in self.parameters.items() if name not in self.rules}
        inputs = {name: used for name, used in inputs.items() if used & changing}
        # What a change sets cannot give its time, so these parameters appear there as numbers.
        numbers = {Symbol(name): exact(start_values[name]) for name in inputs}
        changes = []
        for firing in firings:
            values = {name: value for name, value in firing.assignments.items() if name not in self.initial}
            moves = {name: value for name, value in firing.assignments.items() if name in self.initial}
            affected = with_dependents(values, self.rules) if inputs else set()
            for name, used in inputs.items():
                if used & affected and name not in values:
                    values[name] = Symbol(name)
            changes.append(Change(substitute(firing.at, numbers), values, moves, firing.is_after))
        return changes, [firing.event.title for firing in firings]

    def simple_flows(self) -> list[tuple[Flow, str]] | None:
        """Return the reactions as named flows, if each takes from one state and gives the same to another."""
        flows = []
        remainders = dict(self.equations)
        for identifier, reaction in self.contents.reactions.items():
            species_by_gain = {gain: name for name, gain in reaction.gains.items() if gain != 0}
            rates = {self._effect(name, S.One, reaction.rate) for name in species_by_gain.values()}
            if not species_by_gain:
                continue
            if len(rates) > 1 or not species_by_gain.keys() <= {S.One, S.NegativeOne}:
                return None
            flow = Flow(species_by_gain.get(S.NegativeOne), species_by_gain.get(S.One), rates.pop())
            flows.append((flow, reaction.name or identifier))
            for gain, name in species_by_gain.items():
                remainders[name] -= gain * flow.rate
        if flows and all(remainder == 0 for remainder in remainders.values()):
            return flows
        return None

    def add_clock(self) -> None:
        """Add a state that measures time, since a model file needs a state and formulas alone give none."""
        name = unused("clock", {*self.parameters, *self.definitions})
        self.states = [name]
        self.initial = {name: S.Zero}
        self.equations = {name: S.One}


def _names_in(formulas: Iterable[Expr]) -> list[str]:
    return sorted({symbol.name for formula in formulas for symbol in formula.free_symbols})


def _inline(formula: Expr, named: Mapping[str, Expr]) -> Expr:
    """Replace the names in a formula by their own formulas.

    Only the names that it needs are written out, since another, such as log(V), may have no value at the start.
    """
    needed: dict[str, Expr] = {}
    waiting = _names_in([formula])
    while waiting:
        name = waiting.pop()
        if name in named and name not in needed:
            needed[name] = named[name]
            waiting += _names_in([named[name]])
    return Inliner(needed)(formula)


def _substitute_everywhere(contents: Contents, known: Mapping[Symbol, Expr]) -> Contents:
    """Return the contents with the known identifiers replaced by their values, and no longer declared."""

    def in_table(table: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: substitute(value, known) for name, value in table.items() if Symbol(name) not in known}

    def in_event(event: Event) -> Event:
        return replace(
            event,
            trigger=substitute(event.trigger, known),
            assignments=in_table(event.assignments),
            delay=substitute(event.delay, known),
            priority=None if event.priority is None else substitute(event.priority, known),
        )

    events = [in_event(event) for event in contents.events]
    return replace(
        contents,
        names={name: text for name, text in contents.names.items() if Symbol(name) not in known},
        starts=in_table(contents.starts),
        rules=in_table(contents.rules),
        rate_rules=in_table(contents.rate_rules),
        species={
            name: replace(species, volume=substitute(species.volume, known))
            for name, species in contents.species.items()
        },
        reactions={
            name: replace(reaction, rate=substitute(reaction.rate, known), gains=in_table(reaction.gains))
            for name, reaction in contents.reactions.items()
        },
        events=events,
    )
