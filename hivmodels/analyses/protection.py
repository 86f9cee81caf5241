"""Who is immune or vaccinated at the disease-free state, for the basic reproduction number."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.form import infection_risks, susceptible_origins, upstream
from hivmodels.core.description import structural, symbols
from hivmodels.core.elimination import MAX_TERMS
from hivmodels.core.model import Model
from hivmodels.core.scaling import populations
from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import factored
from hivmodels.syntax.arithmetic import evaluate

_MAX_CLASSES = 12  # with more classes at risk, their forces of infection are not compared


def protected_states(model: Model, is_closed: bool) -> dict[str, str | None]:
    """The uninfected states that contain immune or vaccinated people, each with the state of those who are not.

    That state is None if it is implicit. Where there are births, the newborn must be susceptible.
    Otherwise children would count as immune adults.
    """
    implicit_names = {implicit.name for implicit in model.meaning.implicit}
    protected: dict[str, str | None] = {}
    for name, origin in _protected_classes(model.restored, is_closed, implicit_names).items():
        if name in model.states:
            protected[name] = origin if origin in model.states else None
    return protected


def _protected_classes(model: Model, is_closed: bool, implicit: set[str]) -> dict[str, str]:
    """Map each protected class to its susceptible class, in a model that has all its classes written out.

    Births that keep a population constant go to the class that was implicit.
    """
    uninfected = [name for name in model.states if name not in model.infected]
    risks = infection_risks(model)
    sources = upstream(model)
    newborn = {flow.target for flow in model.flows if flow.source is None} | implicit
    partly_protected = {
        name: origin for name, origin in _partly_protected(model).items() if is_closed or origin in newborn
    }
    origins = {partly_protected.get(origin, origin) for origin in susceptible_origins(model).values()}
    relatives = {name: group for group in populations(model) for name in group}
    linked = {frozenset((flow.source, flow.target)) for flow in model.flows}
    protected = dict(partly_protected)
    for name in uninfected:
        candidates = [source for _, source in sources[name]] + list(relatives[name])
        if len(origins) == 1 and not any(name in pair for pair in linked):  # a class that only counts in the total
            candidates += origins
        unprotected = [partly_protected.get(candidate, candidate) for candidate in candidates]
        origin = next((candidate for candidate in unprotected if candidate in origins), None)
        if name in origins or name in partly_protected or origin is None or _reproduces_itself(model, name):
            continue
        is_immune_or_vaccinated = name not in risks or frozenset((name, origin)) in linked
        if is_closed or (origin in newborn and is_immune_or_vaccinated):
            protected[name] = origin
    return protected


@structural
def _forces_of_infection(model: Model) -> dict[str, Expr]:
    """The rate of infection per head, in each state that is at risk."""
    infections = [flow for flow in model.flows if flow.target in model.infected]
    forces = {}
    for name in infection_risks(model):
        per_head = [model.inline(flow.rate) / Symbol(name) for flow in infections if flow.source == name]
        forces[name] = sympy.Add(*per_head)
    return forces


@structural
def alike_in_risk(model: Model) -> dict[str, dict[str, Expr]]:
    """For each state, the others that meet the same force of infection, each with its risk relative to this one's."""
    forces = _forces_of_infection(model)
    if len(forces) > _MAX_CLASSES:
        return {}
    relative_risks: dict[str, dict[str, Expr]] = {}
    for name, other in permutations(forces, 2):
        with suppress(TooLargeError, ZeroDivisionError):
            ratio = factored(forces[other] / forces[name], MAX_TERMS)
            if not ratio.has(*symbols(model.states)):
                relative_risks.setdefault(name, {})[other] = ratio
    return relative_risks


def _partly_protected(model: Model) -> dict[str, str]:
    """The states that are infected at a fraction of another's rate, as (1 − ε)λ is of λ, each with that other state.

    Two risk groups are no such pair. At the rates c₁λ and c₂λ, each has a factor of its own. At λ and cλ, the activity
    c also stands in λ, since those with fewer partners infect fewer too.
    """
    protected: dict[str, str] = {}
    risks = infection_risks(model)
    forces = _forces_of_infection(model)
    relative_risks = alike_in_risk(model)
    for origin in sorted(relative_risks, key=lambda name: -risks[name]):
        for name, ratio in relative_risks[origin].items():
            is_fraction = sympy.denom(ratio).is_number and not forces[origin].has(*ratio.free_symbols)
            if origin not in protected and is_fraction and evaluate(ratio, model.values) < 1:
                protected.setdefault(name, origin)
    return protected


def _reproduces_itself(model: Model, name: str) -> bool:
    """Whether a flow into this state needs the state itself, as for a predator or a competitor."""
    empty = {Symbol(name): sympy.S.Zero}
    return any(model.inline(flow.rate).xreplace(empty) == 0 for flow in model.flows if flow.target == name)


def without_protection(model: Model, protected: dict[str, str | None]) -> Model:
    """The model in which whoever would enter a protected state enters, or stays in, the susceptible one."""
    flows = [replace(flow, target=protected.get(flow.target or "", flow.target)) for flow in model.flows]
    return replace(model, flows=tuple(flow for flow in flows if flow.source != flow.target), counts=None)
