"""Our own exports, read back: to check one before it is written, and to recover the model from its annotation."""

import tomllib
import warnings
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import sympy
from sympy import Expr, Symbol

from hivmodels.core.definition import define
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.model import Model
from hivmodels.core.modelfile import FORMAT, MAX_BYTES
from hivmodels.errors import ModelError, TooLargeError
from hivmodels.exact.algebra import vanishes
from hivmodels.exact.balls import enclose, named_values
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.inlining import Inliner
from hivmodels.toolbox.sbml.contents import Contents, read_contents
from hivmodels.toolbox.sbml.document import read_document
from hivmodels.toolbox.sbml.export import identifiers, to_sbml
from hivmodels.toolbox.sbml.formulas import CLOCK


def exported_model(annotation: str) -> Model | None:
    """Return the model in our annotation, or None if there is none or it cannot be read."""
    if not annotation:
        return None
    with suppress(ValueError, TypeError, ArithmeticError, RecursionError):
        data = tomllib.loads(annotation, parse_float=Decimal) if len(annotation) <= 2 * MAX_BYTES else {}
        if data.pop("format", None) == FORMAT:
            return define(**data)
    warnings.warn("the hivmodels annotation in the SBML cannot be read, and is ignored", stacklevel=2)
    return None


def recover_if_unchanged(model: Model, contents: Contents) -> Model | None:
    """Return the annotation's model with the file's numbers, if exporting that gives exactly the file's mathematics."""
    ids = identifiers(model)
    exported = _contents_of(to_sbml(model))
    edited = {
        name: value for name, value in contents.starts.items() if value.is_Number and value != exported.starts.get(name)
    }
    if edited:
        try:
            model = model.set(**{name: edited[ids[name]] for name in model.parameters if ids[name] in edited})
            model = model.start(**{name: edited[ids[name]] for name in model.states if ids[name] in edited})
        except ModelError:
            return None
        exported = _contents_of(to_sbml(model))
    # The reactions are only a view of the equations, which another version may draw otherwise.
    if replace(exported, names={}, reactions={}) != replace(contents, names={}, reactions={}):
        return None
    file_rates = _net_rates(contents)
    with suppress(TooLargeError, ZeroDivisionError):
        definition_ids = {ids[name] for name in model.definitions}
        inline = Inliner({name: rule for name, rule in exported.rules.items() if name in definition_ids})
        for name, rate in _net_rates(exported).items():
            if rate != file_rates[name] and not vanishes(inline(rate - file_rates[name])):
                return None
        return model
    return None


def _net_rates(contents: Contents) -> dict[str, Expr]:
    """Return the net rate at which the reactions make each species."""
    rates = {}
    for name in contents.species:
        terms = [
            reaction.gains[name] * reaction.rate for reaction in contents.reactions.values() if name in reaction.gains
        ]
        rates[name] = sympy.Add(*terms)
    return rates


def aliases(model: Model, contents: Contents) -> dict[str, Expr]:
    """Return the identifiers in an export that are not the model's own names, as formulas in those names."""
    renaming = {Symbol(identifier): Symbol(name) for name, identifier in identifiers(model).items()}
    meanings = {symbol.name: symbol for symbol in renaming}
    meanings |= dict.fromkeys(contents.compartments, sympy.S.One)
    meanings |= {name: reaction.rate for name, reaction in contents.reactions.items()}
    renaming[CLOCK] = TIME
    own_names = {*model.states, *model.parameters, *model.definitions}
    return {name: substitute(formula, renaming) for name, formula in meanings.items() if name not in own_names}


def _contents_of(text: str) -> Contents:
    document = read_document(text)
    return read_contents(document.getModel())


def checked_sbml(model: Model) -> str:
    """Return the model as SBML, once libSBML has read that back with the same rates."""
    text = to_sbml(model)
    ids = identifiers(model)
    point = probe(model)
    try:
        contents = _contents_of(text)
    except ModelError as error:  # it may be past our own limits on reading, and still serve another program
        warnings.warn(f"the SBML could not be read back, and so was not checked: {error}", stacklevel=2)
        return text
    starts = {name: value for name, value in contents.starts.items() if name not in contents.species}
    point_in_sbml = {ids.get(name, CLOCK.name): value for name, value in point.items()}
    values = named_values(starts | contents.rules, point_in_sbml)
    rates = _net_rates(contents)
    enclosures = {state: enclose(rates[ids[state]], values) for state in model.states}
    require_same("writing SBML", enclosures, typed_rates(model, point))
    return text
