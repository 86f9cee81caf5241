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
    if not annotation:
        return None
    with suppress(ValueError, TypeError, ArithmeticError, RecursionError):
        data = tomllib.loads(annotation, parse_float=Decimal) if len(annotation) <= 2 * MAX_BYTES else {}
        if data.pop("format", None) == FORMAT:
            return define(**data)
    warnings.warn("the hivmodels annotation in the SBML cannot be read, and is ignored", stacklevel=2)
    return None


def if_unchanged(model: Model, contents: Contents) -> Model | None:
    """The annotation's model, with the file's numbers, if exporting that gives exactly the file's mathematics."""
    ids, own = identifiers(model), _contents_of(to_sbml(model))
    edited = {name: x for name, x in contents.starts.items() if x.is_Number and x != own.starts.get(name)}
    if edited:
        try:
            model = model.set(**{name: edited[ids[name]] for name in model.parameters if ids[name] in edited})
            model = model.start(**{name: edited[ids[name]] for name in model.states if ids[name] in edited})
        except ModelError:
            return None
        own = _contents_of(to_sbml(model))
    # The reactions are only a view of the equations, which another version may draw otherwise.
    if replace(own, names={}, reactions={}) != replace(contents, names={}, reactions={}):
        return None
    theirs = _net_gains(contents)
    with suppress(TooLargeError, ZeroDivisionError):
        inline = Inliner({name: rule for name, rule in own.rules.items() if name in map(ids.get, model.definitions)})
        if all(x == theirs[name] or vanishes(inline(x - theirs[name])) for name, x in _net_gains(own).items()):
            return model
    return None


def _net_gains(contents: Contents) -> dict[str, Expr]:
    return {
        name: sympy.Add(*(x.gains[name] * x.rate for x in contents.reactions.values() if name in x.gains))
        for name in contents.species
    }


def aliases(model: Model, contents: Contents) -> dict[str, Expr]:
    """The identifiers in an export that are not the model's own names, as formulas in those."""
    names = {Symbol(identifier): Symbol(name) for name, identifier in identifiers(model).items()} | {CLOCK: TIME}
    meanings = {x.name: x for x in names if x != CLOCK} | dict.fromkeys(contents.compartments, sympy.S.One)
    meanings |= {name: reaction.rate for name, reaction in contents.reactions.items()}
    own = {*model.states, *model.parameters, *model.definitions}
    return {name: substitute(formula, names) for name, formula in meanings.items() if name not in own}


def _contents_of(text: str) -> Contents:
    document = read_document(text)
    return read_contents(document.getModel())


def checked_sbml(model: Model) -> str:
    """The model as SBML, once libSBML has read that back with the same rates."""
    text, ids, point = to_sbml(model), identifiers(model), probe(model)
    try:
        contents = _contents_of(text)
    except ModelError as error:  # it may be past our own limits on reading, and still serve another program
        warnings.warn(f"the SBML could not be read back, and so was not checked: {error}", stacklevel=2)
        return text
    named = {name: x for name, x in contents.starts.items() if name not in contents.species} | contents.rules
    values = named_values(named, {ids.get(name, CLOCK.name): value for name, value in point.items()})
    rates = _net_gains(contents)
    require_same("writing SBML", {x: enclose(rates[ids[x]], values) for x in model.states}, typed_rates(model, point))
    return text
