"""A model as SBML Level 3 Version 2: states are species, flows are reactions, and timed changes are events.

What SBML cannot say, such as which states are infected, travels in an annotation that holds the model file.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy
from sympy import Expr, S, Symbol

from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.writing import model_data, written
from hivmodels.syntax.arithmetic import KeptPower
from hivmodels.syntax.expressions import unused
from hivmodels.syntax.inlining import dependency_order
from hivmodels.syntax.notation import spelled_out
from hivmodels.syntax.switches import (
    And,
    AtLeast,
    AtMost,
    Condition,
    Connective,
    Equal,
    Greater,
    If,
    Less,
    Not,
    Or,
    Unequal,
    as_condition,
    cases,
    inside_absolute,
)
from hivmodels.toolbox.toml import file_text

NAMESPACE = "urn:hivmodels:model-file"
_CORE = "http://www.sbml.org/sbml/level3/version2/core"
_TIME = "http://www.sbml.org/sbml/symbols/time"
_OPERATORS = {
    sympy.Add: "plus",
    sympy.Mul: "times",
    sympy.Pow: "power",
    KeptPower: "power",
    sympy.exp: "exp",
    sympy.log: "ln",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.tanh: "tanh",
    sympy.Abs: "abs",
    sympy.Min: "min",
    sympy.Max: "max",
    Less: "lt",
    AtMost: "leq",
    Greater: "gt",
    AtLeast: "geq",
    Equal: "eq",
    Unequal: "neq",
    And: "and",
    Or: "or",
    Not: "not",
}
# A model's units are free text, which SBML cannot check, so every quantity is exported as a pure number.
_NO_UNIT = "dimensionless"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def identifiers(model: Model) -> dict[str, str]:
    """Return each name's SBML identifier: itself if that is allowed, and otherwise its ASCII spelling."""
    names = [*model.states, *model.parameters, *model.definitions]
    ids = {name: name for name in names if name.isascii()}
    for name in names:
        if name not in ids:
            letters = unicodedata.normalize("NFKD", spelled_out(name)).encode("ascii", "ignore").decode()
            spelling = re.sub(r"\W", "_", letters)
            if not spelling or spelling[0].isdigit():
                spelling = "x" + spelling
            ids[name] = unused(spelling, ids.values())
    return ids


def with_dependents(names: Iterable[str], formulas: Mapping[str, Expr]) -> set[str]:
    """Return the names, and all whose formulas depend on them, directly or not."""
    dependents = set(names)
    for name in dependency_order(formulas):
        if any(symbol.name in dependents for symbol in formulas[name].free_symbols):
            dependents.add(name)
    return dependents


def to_sbml(model: Model) -> str:
    ids = identifiers(model)
    root = Element("sbml", {"xmlns": _CORE, "xmlns:sbml": _CORE, "level": "3", "version": "2"})
    units = dict.fromkeys(("substanceUnits", "timeUnits", "extentUnits"), _NO_UNIT)
    body = SubElement(root, "model", units, id=unused("model", ids.values()), name=_NOT_XML.sub(" ", model.name))
    # libSBML would take "&lt;" in a note for an entity, so no & is left in the text.
    own_file = file_text(model_data(model)).replace("&", r"\u0026")
    SubElement(body, "annotation").append(_leaf("modelFile", f"\n{own_file}", xmlns=NAMESPACE))
    compartment = unused("population", ids.values())
    size = {"size": "1", "spatialDimensions": "3", "units": _NO_UNIT, "constant": "true"}
    SubElement(SubElement(body, "listOfCompartments"), "compartment", size, id=compartment)
    species = SubElement(body, "listOfSpecies")
    kind = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
    for name, value in model.initial_values.items():
        SubElement(
            species, "species", kind, id=ids[name], name=name, compartment=compartment, initialAmount=repr(value)
        )
    latched = _add_quantities(body, model, ids)
    _add_reactions(SubElement(body, "listOfReactions"), model, ids)
    _add_events(SubElement(body, "listOfEvents"), model, ids, latched)
    body[:] = [part for part in body if len(part)]  # leave out empty lists
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _add_quantities(body: Element, model: Model, ids: dict[str, str]) -> list[str]:
    """Add the parameters, initial assignments and rules, and return the parameters that are latched.

    SBML lets a rule or an event set a parameter, and not both. One that follows others until a change sets it is
    latched: its rule chooses between its formula and a stored value, and the event stores that value.
    """
    assigned = {name for change in model.changes for name in change.values}
    varying = symbols(with_dependents(assigned, model.parameters))
    latched = [
        name for name in dependency_order(model.parameters) if name in assigned and model.parameters[name].has(*varying)
    ]
    rules = {
        name: formula for name, formula in model.parameters.items() if formula.free_symbols and name not in assigned
    }
    rules |= model.definitions
    values = dict(model.values)
    for name in latched:
        for helper in _latch_names(name):
            spelling = helper.replace(name, ids[name], 1).replace(" ", "_")
            ids[helper] = unused(spelling, ids.values())
            values[helper] = 0.0
            assigned.add(helper)
        flag, stored = map(Symbol, _latch_names(name))
        rules[name] = If(Greater(flag, 0), stored, model.parameters[name])

    parameters = SubElement(body, "listOfParameters")
    for name in (*values, *model.definitions):
        value = {} if name in rules else {"value": repr(values[name])}
        constant = "false" if name in rules or name in assigned else "true"
        SubElement(parameters, "parameter", value, id=ids[name], name=name, units=_NO_UNIT, constant=constant)
    starts = SubElement(body, "listOfInitialAssignments")
    for name, expression in {**model.parameters, **model.initial}.items():
        if expression.free_symbols and name not in rules:
            _add_math(SubElement(starts, "initialAssignment", symbol=ids[name]), _mathml(expression, ids))
    rule_list = SubElement(body, "listOfRules")
    for name, expression in rules.items():
        _add_math(SubElement(rule_list, "assignmentRule", variable=ids[name]), _mathml(expression, ids))
    return latched


def _latch_names(name: str) -> tuple[str, str]:
    """Return the names of a latched parameter's two helpers: the flag, and the stored value."""
    return f"{name} is set", f"{name} as set"


def _add_reactions(parent: Element, model: Model, ids: Mapping[str, str]) -> None:
    for number, flow in enumerate(model.flows, 1):
        reaction = SubElement(parent, "reaction", id=unused(f"flow_{number}", ids.values()), reversible="false")
        for tag, state in (("listOfReactants", flow.source), ("listOfProducts", flow.target)):
            if state:
                reference = {"species": ids[state], "stoichiometry": "1", "constant": "true"}
                SubElement(SubElement(reaction, tag), "speciesReference", reference)
        used = {symbol.name for symbol in flow.rate.free_symbols} - {flow.source, flow.target}
        others = [name for name in model.states if name in used]
        if others:
            modifiers = SubElement(reaction, "listOfModifiers")
            modifiers.extend(Element("modifierSpeciesReference", species=ids[name]) for name in others)
        _add_math(SubElement(reaction, "kineticLaw"), _mathml(flow.rate, ids))


def _add_events(parent: Element, model: Model, ids: Mapping[str, str], latched: Collection[str]) -> None:
    """Add an event for each timed change.

    Changes at one time apply in the order given, each to the result of the last. The priorities say so in SBML.
    """
    for number, change in enumerate(model.changes, 1):
        event = SubElement(
            parent, "event", id=unused(f"change_{number}", ids.values()), useValuesFromTriggerTime="false"
        )
        trigger = SubElement(event, "trigger", initialValue="false", persistent="true")
        relation = "gt" if change.is_after else "geq"
        _add_math(trigger, _applied(relation, _time(), _mathml(change.at, ids)))
        if len(model.changes) > 1:
            rank = len(model.changes) * (1 if change.is_after else 2) - number
            _add_math(SubElement(event, "priority"), _mathml(S(rank), ids))
        settings: dict[str, Expr] = {}
        for name, value in {**change.values, **change.moves}.items():
            if name in latched:
                flag, stored = _latch_names(name)
                settings[flag] = S.One
                settings[stored] = value
            else:
                settings[name] = value
        assignments = SubElement(event, "listOfEventAssignments") if settings else event
        for name, value in settings.items():
            _add_math(SubElement(assignments, "eventAssignment", variable=ids[name]), _mathml(value, ids))


def _add_math(parent: Element, formula: Element) -> None:
    SubElement(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML").append(formula)


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    return element


def _time() -> Element:
    return _leaf("csymbol", "t", encoding="text", definitionURL=_TIME)


def _mathml(expression: Expr, ids: Mapping[str, str]) -> Element:
    """Return an expression as MathML with a numerical value, in which a condition counts as 0 or 1."""
    if expression.is_Symbol:
        return _leaf("ci", ids[expression.name]) if expression.name in ids else _time()
    if expression.is_Rational and isinstance(written(expression), str) and max(abs(expression.p), expression.q) < 2**31:
        return _two_part_number("rational", expression.p, expression.q)
    if not expression.args:
        mantissa, _, exponent = repr(float(expression)).partition("e")
        if exponent:  # MathML's plain numbers have none
            return _two_part_number("e-notation", mantissa, int(exponent))
        return _leaf("cn", mantissa, **{"sbml:units": _NO_UNIT})
    if isinstance(expression, Condition):
        return _piecewise([(expression, S.One)], S.Zero, ids)
    if isinstance(expression, If):
        return _piecewise(cases(expression.args)[:-1], expression.args[-1], ids)
    inside = inside_absolute(expression)
    if inside is not None:
        return _applied("abs", _mathml(inside, ids))
    return _applied(_OPERATORS[expression.func], *(_mathml(part, ids) for part in expression.args))


def _two_part_number(kind: str, first: object, second: object) -> Element:
    number = _leaf("cn", str(first), type=kind, **{"sbml:units": _NO_UNIT})
    SubElement(number, "sep").tail = str(second)
    return number


def _applied(operator: str, *operands: Element) -> Element:
    application = Element("apply")
    application.extend([Element(operator), *operands])
    return application


def _piecewise(pieces: list[tuple[Expr, Expr]], otherwise: Expr, ids: Mapping[str, str]) -> Element:
    choice = Element("piecewise")
    for condition, value in pieces:
        SubElement(choice, "piece").extend([_mathml(value, ids), _condition_mathml(condition, ids)])
    SubElement(choice, "otherwise").append(_mathml(otherwise, ids))
    return choice


def _condition_mathml(expression: Expr, ids: Mapping[str, str]) -> Element:
    """Return an expression as MathML with a true or false value."""
    condition = as_condition(expression)
    if condition.is_Number:
        return Element("true" if condition else "false")
    convert = _condition_mathml if isinstance(condition, Connective) else _mathml
    return _applied(_OPERATORS[condition.func], *(convert(part, ids) for part in condition.args))
