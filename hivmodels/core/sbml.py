"""A model as SBML Level 3 Version 2: states are species, flows are reactions, and timed changes are events."""

import math
import re
import unicodedata
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy
from sympy import Expr

from hivmodels.core.arithmetic import exact
from hivmodels.core.model import Model
from hivmodels.core.notation import spelled_out

_CORE = "http://www.sbml.org/sbml/level3/version2/core"
_TIME = "http://www.sbml.org/sbml/symbols/time"
_OPERATORS = {
    sympy.Add: "plus", sympy.Mul: "times", sympy.Pow: "power", sympy.exp: "exp", sympy.log: "ln",
    sympy.sin: "sin", sympy.cos: "cos", sympy.Abs: "abs", sympy.Min: "min", sympy.Max: "max",
}  # fmt: skip
# A model's units are free text, which SBML cannot check, so every quantity is exported as a pure number.
_NO_UNIT = "dimensionless"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def identifiers(model: Model) -> dict[str, str]:
    """Each name's SBML identifier: itself if that is allowed, and otherwise its ASCII spelling."""
    names = [*model.states, *model.parameters, *model.definitions]
    found = {name: name for name in names if name.isascii()}
    for name in names:
        if name not in found:
            letters = unicodedata.normalize("NFKD", spelled_out(name)).encode("ascii", "ignore").decode()
            found[name] = _unused(re.sub(r"^(?=\d|$)", "x", re.sub(r"\W", "_", letters)), found)
    return found


def _unused(wanted: str, ids: Mapping[str, str]) -> str:
    while wanted in ids.values():
        wanted += "_"
    return wanted


def to_sbml(model: Model) -> str:
    ids = identifiers(model)
    root = Element("sbml", {"xmlns": _CORE, "xmlns:sbml": _CORE, "level": "3", "version": "2"})
    units = dict.fromkeys(("substanceUnits", "timeUnits", "extentUnits"), _NO_UNIT)
    body = SubElement(root, "model", units, id=_unused("model", ids), name=_NOT_XML.sub(" ", model.name))
    compartment = _unused("population", ids)
    SubElement(
        SubElement(body, "listOfCompartments"), "compartment",
        id=compartment, size="1", spatialDimensions="3", units=_NO_UNIT, constant="true",
    )  # fmt: skip
    species = SubElement(body, "listOfSpecies")
    for name, value in model.initial_values.items():
        SubElement(
            species, "species", id=ids[name], name=name, compartment=compartment, initialAmount=repr(value),
            hasOnlySubstanceUnits="true", boundaryCondition="false", constant="false",
        )  # fmt: skip

    # SBML lets a rule or an event set a parameter, and not both.
    changing = {name for change in model.changes for name in change.values}
    rules = {name: x for name, x in model.parameters.items() if x.free_symbols and name not in changing}
    rules |= model.definitions
    parameters = SubElement(body, "listOfParameters")
    for name in (*model.parameters, *model.definitions):
        value_attribute = {} if name in rules else {"value": repr(model.values[name])}
        constant = "false" if name in rules or name in changing else "true"
        SubElement(parameters, "parameter", value_attribute, id=ids[name], name=name, units=_NO_UNIT, constant=constant)
    rule_list = SubElement(body, "listOfRules")
    for name, expression in rules.items():
        _math(SubElement(rule_list, "assignmentRule", variable=ids[name])).append(_mathml(expression, ids))
    _add_reactions(SubElement(body, "listOfReactions"), model, ids)
    _add_events(SubElement(body, "listOfEvents"), model, ids, [name for name in model.parameters if name in changing])
    body[:] = [part for part in body if len(part)]
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _add_reactions(parent: Element, model: Model, ids: Mapping[str, str]) -> None:
    for number, flow in enumerate(model.flows, 1):
        reaction = SubElement(parent, "reaction", id=_unused(f"flow_{number}", ids), reversible="false")
        for tag, state in (("listOfReactants", flow.source), ("listOfProducts", flow.target)):
            if state:
                reference = {"species": ids[state], "stoichiometry": "1", "constant": "true"}
                SubElement(SubElement(reaction, tag), "speciesReference", reference)
        used = {symbol.name for symbol in flow.rate.free_symbols} - {flow.source, flow.target}
        if others := [name for name in model.states if name in used]:
            modifiers = SubElement(reaction, "listOfModifiers")
            modifiers.extend(Element("modifierSpeciesReference", species=ids[name]) for name in others)
        _math(SubElement(reaction, "kineticLaw")).append(_mathml(flow.rate, ids))


def _add_events(parent: Element, model: Model, ids: Mapping[str, str], changing: list[str]) -> None:
    for number, (start, _, current) in enumerate(model.periods(math.inf)):
        if current is model:
            continue
        event = SubElement(parent, "event", id=_unused(f"change_{number}", ids), useValuesFromTriggerTime="true")
        test = SubElement(_math(SubElement(event, "trigger", initialValue="false", persistent="true")), "apply")
        test.extend([Element("geq"), _time(), _mathml(exact(start), ids)])
        assignments = SubElement(event, "listOfEventAssignments")
        for name in changing:
            assignment = SubElement(assignments, "eventAssignment", variable=ids[name])
            _math(assignment).append(_mathml(exact(current.values[name]), ids))


def _math(parent: Element) -> Element:
    return SubElement(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML")


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    return element


def _time() -> Element:
    return _leaf("csymbol", "t", encoding="text", definitionURL=_TIME)


def _mathml(expression: Expr, ids: Mapping[str, str]) -> Element:
    if expression.is_Symbol:
        return _leaf("ci", ids[expression.name]) if expression.name in ids else _time()
    if not expression.args:
        return _leaf("cn", repr(float(expression)), **{"sbml:units": _NO_UNIT})
    application = Element("apply")
    application.extend([Element(_OPERATORS[expression.func]), *(_mathml(part, ids) for part in expression.args)])
    return application
