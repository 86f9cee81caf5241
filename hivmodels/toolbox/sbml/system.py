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
from hivmodels.toolbox.sbml.contents import Contents
from hivmodels.toolbox.sbml.document import refuse
from hivmodels.toolbox.sbml.events import Schedule
from hivmodels.toolbox.sbml.export import following
from hivmodels.toolbox.sbml.formulas import CLOCK, PI, RATE_OF


class Roles:
    """The parts of a model. A name with a space in it is one of ours, and is still to be given an identifier."""

    def __init__(self, contents: Contents, infected: Collection[str]) -> None:
        self.assigned = {name for event in contents.events for name in event.assignments}
        # A compartment of size 1 would only clutter the formulas.
        unchanging = set(contents.compartments) - self.assigned - contents.rules.keys() - contents.rate_rules.keys()
        self.ones = [name for name in contents.compartments if name in unchanging and contents.starts.get(name) == 1]
        known = {Symbol(name): S.One for name in self.ones}
        if contents.rules.get("t") == CLOCK:
            known[Symbol("t")] = CLOCK
        self.contents = _with_values(contents, known)
        self.rules, self.starts = dict(self.contents.rules), dict(self.contents.starts)
        self.rates = self._rates()
        self._add_implied_rules(_names(self._formulas()))
        #: The reactions that no formula names. They are kept as definitions, to be shown as outputs.
        self.only_shown = [name for name in contents.reactions if name not in self.rules]
        self._add_implied_rules(list(self.only_shown))
        self._check_values()
        self.states = self._states(infected)
        if len(self.states) > MAX_STATES:
            raise ModelError(f"there are {len(self.states)} states, and the limit is {MAX_STATES}")
        self.equations = {name: self.rates.get(name, S.Zero) for name in self.states}
        varying = following({*self.states, CLOCK.name}, self.rules)
        self.definitions = {name: x for name, x in self.rules.items() if name in varying or name in self.only_shown}
        self.parameters, self.initial = self._starting_values()
        self.changes, self.change_names = self._changes()
        self.definitions |= dict.fromkeys(self.ones, S.One)

    def _rates(self) -> dict[str, Expr]:
        """The rate of change of all that changes continuously."""
        contents, terms = self.contents, defaultdict(list)
        for reaction in contents.reactions.values():
            for name, gain in reaction.gains.items():
                terms[name].append(self._effect(name, gain, reaction.rate))
        resized = following(self.assigned, self.rules)
        growing = following({*contents.rate_rules, *contents.species, CLOCK.name}, self.rules)
        for name, species in contents.species.items():
            if name in self.rules or species.volume == 1:
                continue
            if species.volume.name in resized:
                refuse(f"an event that changes the size of the compartment {species.volume}")
            if species.volume.name in growing and name not in contents.rate_rules:  # the same amount is diluted
                terms[name].append(-Symbol(name) * Symbol(RATE_OF + species.volume.name) / species.volume)
        return {name: sympy.Add(*parts) for name, parts in terms.items()} | contents.rate_rules

    def _effect(self, name: str, gain: Expr, rate: Expr) -> Expr:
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
        """Rules for the reactions' identifiers and the rates of change that formulas use."""
        while waiting:
            name = waiting.pop()
            if name == PI.name:
                self.starts[name] = exact(math.pi)
            elif name not in self.rules and name in self.contents.reactions:
                self.rules[name] = self.contents.reactions[name].rate
                waiting += _names([self.rules[name]])
            elif name not in self.rules and name.startswith(RATE_OF):
                self.rules[name] = self._rate_of(name.removeprefix(RATE_OF))
                waiting += _names([self.rules[name]])
        dependency_order(self.rules)  # which refuses a circle

    def _rate_of(self, name: str) -> Expr:
        if name in self.contents.reactions or name.startswith(RATE_OF):
            refuse(f"the rateOf a rate, {name},")
        if name not in self.rules:
            return self.rates.get(name, S.Zero)
        rule = self.rules[name]
        if rule.has(Switch, sympy.Min, sympy.Max):
            refuse(f"the rate of change of {name}, whose rule has a jump or a corner,")
        others = [Symbol(other) for other in _names([rule]) if other not in (CLOCK.name, PI.name)]
        return rule.diff(CLOCK) + sympy.Add(*(rule.diff(x) * Symbol(RATE_OF + x.name) for x in others))

    def _check_values(self) -> None:
        needed = {*_names(self._formulas()), *self.rates, *self.assigned, *self.contents.species}
        for name in self.contents.names:
            if name in needed and name not in self.starts and name not in self.rules:
                kind = "size" if name in self.contents.compartments else "value"
                raise ModelError(f"the file gives {name} no finite {kind}")

    def _states(self, infected: Collection[str]) -> list[str]:
        contents = self.contents
        # A species that nothing acts on is wanted as a column. But an analysis would count it among the population,
        # so if rates use it and the infected are named, it is a parameter.
        used = _names(_written_out(rate, self.rules) for rate in self.rates.values()) if infected else ()
        free = {name for name, species in contents.species.items() if not species.is_held}
        constant = set(used) - (free & self.assigned) - set(infected)
        states = (contents.species.keys() - self.rules.keys() - constant) | self.rates.keys()
        settings = [setting for event in contents.events for setting in event.assignments.items()]
        while len(states) <= MAX_STATES:  # a parameter that takes its value from a state must be a state too
            varying = following(states, self.rules)
            more = {name for name, value in settings if varying.intersection(_names([value]))} - states
            if not more:
                break
            states |= more
        return [name for name in dict.fromkeys([*contents.species, *contents.names]) if name in states]

    def _starting_values(self) -> tuple[dict[str, Expr], dict[str, Expr]]:
        at_start = {name: self.starts[name] for name in self.states} | self.definitions | {CLOCK.name: S.Zero}
        parameters = {}
        for name in dict.fromkeys([*self.contents.names, *self.starts, *self.rules]):
            if name in self.rules and name not in self.definitions:
                parameters[name] = self.rules[name]
            elif name in self.starts and name not in at_start:
                with locating_errors(f"the value of {name}"):
                    parameters[name] = _written_out(self.starts[name], at_start)
        initial = {}
        for name in self.states:
            with locating_errors(f"the initial value of {name}"):
                initial[name] = _written_out(self.starts[name], at_start)
        return parameters, initial

    def _changes(self) -> tuple[list[Change], list[str]]:
        first: dict[str, float] = {}
        for name in dependency_order(self.parameters):
            first[name] = evaluate(self.parameters[name], first)
        changing = following(self.assigned, self.rules)
        fixed = {name: value for name, value in first.items() if name not in changing}
        varying = {name: rule for name, rule in self.rules.items() if name not in fixed}
        firings = Schedule(fixed, lambda formula: _written_out(formula, varying)).firings(self.contents.events)
        firings = [firing for firing in firings if firing.assignments]
        # A parameter from an initial assignment must not follow a change in its inputs. Set to itself, it stays put.
        inputs = {name: set(_names([x])) for name, x in self.parameters.items() if name not in self.rules}
        inputs = {name: used for name, used in inputs.items() if used & changing}
        numbers = {Symbol(name): exact(first[name]) for name in inputs}  # what a change sets cannot give its time
        changes = []
        for firing in firings:
            values = {name: value for name, value in firing.assignments.items() if name not in self.initial}
            moves = {name: value for name, value in firing.assignments.items() if name in self.initial}
            affected = following(values, self.rules) if inputs else set()
            values |= {name: Symbol(name) for name, used in inputs.items() if used & affected and name not in values}
            changes.append(Change(substitute(firing.at, numbers), values, moves, firing.is_after))
        return changes, [firing.event.title for firing in firings]

    def simple_flows(self) -> list[tuple[Flow, str]] | None:
        """The reactions as flows, each with its name, if each takes from one state and gives the same to another."""
        flows, left = [], dict(self.equations)
        for identifier, reaction in self.contents.reactions.items():
            ends = {gain: name for name, gain in reaction.gains.items() if gain != 0}
            rates = {self._effect(name, S.One, reaction.rate) for name in ends.values()}
            if not ends:
                continue
            if len(rates) > 1 or not ends.keys() <= {S.One, S.NegativeOne}:
                return None
            flow = Flow(ends.get(S.NegativeOne), ends.get(S.One), rates.pop())
            flows.append((flow, reaction.name or identifier))
            for gain, name in ends.items():
                left[name] -= gain * flow.rate
        return flows if flows and all(rest == 0 for rest in left.values()) else None

    def add_clock(self) -> None:
        """A model file needs a state, and a model of formulas alone has none."""
        name = unused("clock", {*self.parameters, *self.definitions})
        self.states, self.initial, self.equations = [name], {name: S.Zero}, {name: S.One}


def _names(formulas: Iterable[Expr]) -> list[str]:
    return sorted({symbol.name for formula in formulas for symbol in formula.free_symbols})


def _written_out(formula: Expr, named: Mapping[str, Expr]) -> Expr:
    """Only the names that it needs are written out, since another, such as log(V), may have no value at the start."""
    needed: dict[str, Expr] = {}
    waiting = _names([formula])
    while waiting:
        name = waiting.pop()
        if name in named and name not in needed:
            needed[name] = named[name]
            waiting += _names([named[name]])
    return Inliner(needed)(formula)


def _with_values(contents: Contents, known: Mapping[Symbol, Expr]) -> Contents:
    """The contents with these identifiers replaced everywhere."""

    def put(formula: Expr) -> Expr:
        return substitute(formula, known)

    def each(table: Mapping[str, Expr]) -> dict[str, Expr]:
        return {name: put(value) for name, value in table.items() if Symbol(name) not in known}

    events = [
        replace(
            event,
            trigger=put(event.trigger),
            assignments=each(event.assignments),
            delay=put(event.delay),
            priority=None if event.priority is None else put(event.priority),
        )
        for event in contents.events
    ]
    return replace(
        contents,
        names={name: text for name, text in contents.names.items() if Symbol(name) not in known},
        starts=each(contents.starts),
        rules=each(contents.rules),
        rate_rules=each(contents.rate_rules),
        species={name: replace(x, volume=put(x.volume)) for name, x in contents.species.items()},
        reactions={name: replace(x, rate=put(x.rate), gains=each(x.gains)) for name, x in contents.reactions.items()},
        events=events,
    )
