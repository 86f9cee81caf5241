"""Small SBML files for tests, written by libSBML from formulas in its own syntax."""

import libsbml
import numpy as np
import pytest


def maths(formula):
    tree = libsbml.parseL3Formula(str(formula))
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


def sbml(
    *,
    species=None,
    parameters=None,
    size=1,
    reactions=(),
    functions=None,
    rules=None,
    rates=None,
    starts=None,
    events=(),
    boundary=(),
    amounts=(),
    level=(3, 2),
    edit=None,
):
    """Species are in the compartment `cell`. A reaction is (reactants, products, rate) and perhaps local values."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    model.setId("test")
    compartment = model.createCompartment()
    compartment.initDefaults()
    compartment.unsetUnits()
    compartment.setId("cell")
    compartment.setSize(size)
    compartment.setConstant(False)
    for name, formula in (functions or {}).items():
        function = model.createFunctionDefinition()
        function.setId(name)
        function.setMath(maths(formula))
    for name, value in (species or {}).items():
        entry = model.createSpecies()
        entry.setId(name)
        entry.setCompartment("cell")
        entry.setInitialAmount(value)
        entry.setHasOnlySubstanceUnits(name in amounts)
        entry.setBoundaryCondition(name in boundary)
        entry.setConstant(False)
    for name, value in (parameters or {}).items():
        entry = model.createParameter()
        entry.setId(name)
        entry.setConstant(False)
        if value is not None:
            entry.setValue(value)
    for number, reaction in enumerate(reactions, 1):
        _add_reaction(model, f"r{number}", *reaction)
    for create, table in ((model.createAssignmentRule, rules), (model.createRateRule, rates)):
        for name, formula in (table or {}).items():
            rule = create()
            rule.setVariable(name)
            rule.setMath(maths(formula))
    for name, formula in (starts or {}).items():
        assignment = model.createInitialAssignment()
        assignment.setSymbol(name)
        assignment.setMath(maths(formula))
    for number, (trigger, settings, *options) in enumerate(events, 1):
        _add_event(model, f"e{number}", trigger, settings, **dict(*options))
    if edit:
        edit(model)
    return libsbml.writeSBMLToString(document)


def _add_reaction(model, name, reactants, products, rate, local=None):
    reaction = model.createReaction()
    reaction.setId(name)
    reaction.setReversible(True)
    reaction.setFast(False)
    for create, names in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
        for species in dict.fromkeys(names.split()):
            reference = create()
            reference.setSpecies(species)
            reference.setStoichiometry(names.split().count(species))
            reference.setConstant(True)
    law = reaction.createKineticLaw()
    law.setMath(maths(rate))
    for identifier, value in (local or {}).items():
        parameter = law.createLocalParameter() if model.getLevel() > 2 else law.createParameter()
        parameter.setId(identifier)
        parameter.setValue(value)


def _add_event(model, name, condition, settings, starts_true=True, early=True, persistent=True, **formulas):
    event = model.createEvent()
    event.setId(name)
    event.setUseValuesFromTriggerTime(early)
    trigger = event.createTrigger()
    trigger.setMath(maths(condition))
    trigger.setInitialValue(starts_true)
    trigger.setPersistent(persistent)
    for kind, formula in formulas.items():
        (event.createDelay() if kind == "delay" else event.createPriority()).setMath(maths(formula))
    for variable, formula in settings.items():
        assignment = event.createEventAssignment()
        assignment.setVariable(variable)
        assignment.setMath(maths(formula))


def load_in_roadrunner(text):
    roadrunner = pytest.importorskip("roadrunner", reason="libroadrunner, the peer solver, is not installed")
    return roadrunner.RoadRunner(text)


def by_roadrunner(text, until, rows):
    """Each species, parameter and compartment, with the value that it has in formulas."""
    document = libsbml.readSBMLFromString(text)
    model = document.getModel()
    wanted = {x.getId(): x.getId() for x in (*model.getListOfParameters(), *model.getListOfCompartments())}
    for species in model.getListOfSpecies():
        wanted[species.getId()] = species.getId() if species.getHasOnlySubstanceUnits() else f"[{species.getId()}]"
    runner = load_in_roadrunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    runner.integrator.maximum_time_step = until / 500
    return dict(zip(wanted, np.array(runner.simulate(0, until, rows, list(wanted.values()))).T, strict=True))
