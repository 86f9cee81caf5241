"""What an SBML model says, as expressions in its own identifiers. The other modules need no libSBML objects."""

import math
from collections import ChainMap, Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from sympy import Expr, S, Symbol

from hivmodels.core.entries import MAX_ENTRIES
from hivmodels.errors import ModelError, locating_errors
from hivmodels.syntax.arithmetic import exact
from hivmodels.syntax.expressions import unused
from hivmodels.syntax.switches import as_condition
from hivmodels.toolbox.sbml.document import refuse
from hivmodels.toolbox.sbml.formulas import FormulaReader


@dataclass(frozen=True)
class Species:
    #: The compartment's size if the identifier stands for a concentration, and otherwise 1.
    volume: Expr
    #: Whether it is a boundary or constant species, which reactions leave alone.
    is_held: bool
    conversion: Expr


@dataclass(frozen=True)
class Reaction:
    name: str = field(compare=False)
    rate: Expr
    #: The net amount of each species that one occurrence of the reaction makes.
    gains: Mapping[str, Expr]


@dataclass(frozen=True)
class Event:
    name: str
    title: str = field(compare=False)
    trigger: Expr
    assignments: Mapping[str, Expr]
    delay: Expr
    priority: Expr | None
    starts_true: bool
    is_persistent: bool
    uses_trigger_values: bool


@dataclass
class Contents:
    #: Every identifier that stands for a number, in the file's order, with its name for people.
    names: dict[str, str] = field(default_factory=dict)
    #: Values at time 0, from attributes or initial assignments. A value that the file leaves out is absent.
    starts: dict[str, Expr] = field(default_factory=dict)
    compartments: list[str] = field(default_factory=list)
    species: dict[str, Species] = field(default_factory=dict)
    rules: dict[str, Expr] = field(default_factory=dict)
    rate_rules: dict[str, Expr] = field(default_factory=dict)
    reactions: dict[str, Reaction] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


def read_contents(model: Any) -> Contents:
    return _Reader(model).contents


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.read_formula = FormulaReader(model)
        self.contents = Contents()
        self.constants: set[str] = set()
        if model.getNumConstraints():
            refuse("a constraint")
        self.declare_quantities()
        reactions = list(model.getListOfReactions())
        for reaction in reactions:
            if reaction.getId() in self.contents.names or reaction.getId() in self.contents.reactions:
                raise ModelError(f"the identifier {reaction.getId()} is declared twice")
            self.contents.reactions[reaction.getId()] = Reaction("", S.Zero, {})  # a placeholder, to reserve the name
        self.scope = {name: Symbol(name) for name in (*self.contents.names, *self.contents.reactions)}
        if len(self.scope) > 2 * MAX_ENTRIES:
            raise ModelError(f"the model has more than the limit of {2 * MAX_ENTRIES:,} identifiers")
        self.local_uses = Counter(local.getId() for reaction in reactions for local in _local_parameters(reaction))
        for reaction in reactions:
            with locating_errors(f"reaction {reaction.getId()}"):
                self.contents.reactions[reaction.getId()] = self.read_reaction(reaction)
        self.read_rules()
        for number, event in enumerate(model.getListOfEvents(), 1):
            name = f"event {event.getId()}" if event.getId() else f"event number {number}"
            with locating_errors(name):
                self.contents.events.append(self.read_event(name, event))

    def declare(self, element: Any, value: float | None, is_constant: bool, name: str = "") -> str:
        """Record a quantity under `name` or, by default, the element's own identifier, and return that name."""
        name = name or element.getId()
        if name in self.contents.names:
            raise ModelError(f"the identifier {name} is declared twice")
        self.contents.names[name] = element.getName() if element.getName() != element.getId() else ""
        if value is not None and math.isfinite(value):
            self.contents.starts[name] = exact(value)
        if is_constant:
            self.constants.add(name)
        return name

    def declare_quantities(self) -> None:
        model = self.model
        for compartment in model.getListOfCompartments():
            size = compartment.getSize() if compartment.isSetSize() else None
            name = self.declare(compartment, size, compartment.getConstant())
            self.contents.compartments.append(name)
        for parameter in model.getListOfParameters():
            value = parameter.getValue() if parameter.isSetValue() else None
            self.declare(parameter, value, parameter.getConstant())
        for species in model.getListOfSpecies():
            with locating_errors(f"species {species.getId()}"):
                self.declare_species(species)
        for reaction in model.getListOfReactions():
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if reference.isSetId() and model.getLevel() > 2:
                    self.declare(reference, reference.getStoichiometry(), reference.getConstant())

    def declare_species(self, species: Any) -> None:
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"its compartment {species.getCompartment()!r} is not declared")
        size = Symbol(compartment.getId())
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        if species.isSetInitialAmount():
            value = species.getInitialAmount()
            scale = S.One if is_amount else 1 / size
        else:
            value = species.getInitialConcentration()
            scale = size if is_amount else S.One
        is_given = species.isSetInitialAmount() or species.isSetInitialConcentration()
        name = self.declare(species, value if is_given else None, species.getConstant())
        if name in self.contents.starts:
            self.contents.starts[name] *= scale
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        if factor and self.model.getParameter(factor) is None:
            raise ModelError(f"its conversion factor {factor!r} is not declared")
        self.contents.species[name] = Species(
            volume=S.One if is_amount else size,
            is_held=species.getBoundaryCondition() or species.getConstant(),
            conversion=Symbol(factor) if factor else S.One,
        )

    def read_reaction(self, reaction: Any) -> Reaction:
        if reaction.isSetFast() and reaction.getFast():
            refuse("a fast reaction")
        if not reaction.isSetKineticLaw():
            raise ModelError("it has no kinetic law")
        gains: dict[str, Expr] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                name = reference.getSpecies()
                if name not in self.contents.species:
                    raise ModelError(f"the species {name!r} is not declared")
                if not self.contents.species[name].is_held:
                    gains[name] = gains.get(name, S.Zero) + sign * self.read_stoichiometry(reference)
        local = {parameter.getId(): self.make_global(parameter, reaction) for parameter in _local_parameters(reaction)}
        rate = self.read_formula(reaction.getKineticLaw().getMath(), ChainMap(local, self.scope))
        return Reaction(reaction.getName(), rate, gains)

    def read_stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return self.read_formula(reference.getStoichiometryMath().getMath(), self.scope)
        if reference.isSetId() and self.model.getLevel() > 2:
            return Symbol(reference.getId())
        if not math.isfinite(reference.getStoichiometry()):
            raise ModelError(f"the stoichiometry of {reference.getSpecies()} is missing")
        return exact(reference.getStoichiometry()) / reference.getDenominator()

    def make_global(self, parameter: Any, reaction: Any) -> Symbol:
        """Declare a local parameter as global. It takes its reaction's identifier too, if its own is not unique."""
        name = parameter.getId()
        if name in self.scope or self.local_uses[name] > 1:
            taken = ChainMap[str, Any](self.scope, self.local_uses, self.contents.names)
            name = unused(f"{name}_{reaction.getId()}", taken)
        value = parameter.getValue() if parameter.isSetValue() else None
        self.declare(parameter, value, is_constant=True, name=name)
        return Symbol(name)

    def check_target(self, name: str, taken: Collection[str], may_be_constant: bool = False) -> str:
        """Return the name, after checking that a rule, an initial assignment or an event may set it."""
        if name not in self.scope or name in self.contents.reactions:
            raise ModelError(f"{name!r} is not a species, compartment or parameter")
        if name in taken:
            raise ModelError(f"the SBML is not valid: {name} is set twice")
        if name in self.constants and not may_be_constant:
            raise ModelError(f"the SBML is not valid: {name} is declared constant")
        return name

    def read_rules(self) -> None:
        contents = self.contents
        reacting = {name for reaction in contents.reactions.values() for name in reaction.gains}
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                refuse("an algebraic rule")
            with locating_errors(f"the rule for {rule.getVariable()}"):
                name = self.check_target(rule.getVariable(), ChainMap(contents.rules, contents.rate_rules))
                if name in reacting:
                    raise ModelError(f"the SBML is not valid: reactions change {name} too")
                table = contents.rate_rules if rule.isRate() else contents.rules
                table[name] = self.read_formula(rule.getMath(), self.scope)
        assigned = set(contents.rules)
        for assignment in self.model.getListOfInitialAssignments():
            with locating_errors(f"the initial assignment to {assignment.getSymbol()}"):
                name = self.check_target(assignment.getSymbol(), assigned, may_be_constant=True)
                contents.starts[name] = self.read_formula(assignment.getMath(), self.scope)
                assigned.add(name)

    def read_event(self, name: str, event: Any) -> Event:
        if not event.isSetTrigger():
            raise ModelError("it has no trigger")
        assignments: dict[str, Expr] = {}
        for assignment in event.getListOfEventAssignments():
            target = self.check_target(assignment.getVariable(), ChainMap(assignments, self.contents.rules))
            assignments[target] = self.read_formula(assignment.getMath(), self.scope)
        trigger = event.getTrigger()
        is_level_2 = self.model.getLevel() == 2
        return Event(
            name=name,
            title=event.getName(),
            trigger=as_condition(self.read_formula(trigger.getMath(), self.scope)),
            assignments=assignments,
            delay=self.read_formula(event.getDelay().getMath(), self.scope) if event.isSetDelay() else S.Zero,
            priority=self.read_formula(event.getPriority().getMath(), self.scope) if event.isSetPriority() else None,
            starts_true=is_level_2 or trigger.getInitialValue(),
            is_persistent=is_level_2 or trigger.getPersistent(),
            uses_trigger_values=event.getUseValuesFromTriggerTime(),
        )


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if reaction.getLevel() > 2 else law.getListOfParameters())
