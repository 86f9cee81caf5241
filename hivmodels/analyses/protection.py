"""Who is immune or vaccinated at the disease-free state, for the basic reproduction number."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.form import infection_risks, susceptible_homes, upstream
from hivmodels.core.description import structural, symbols
from hivmodels.core.elimination import MAX_TERMS
from hivmodels.core.model import Model
from hivmodels.core.scaling import populations
from hivmodels.errors import TooLargeError
from hivmodels.exact.algebra import factored
from hivmodels.syntax.arithmetic import evaluate

_MOST_CLASSES = 12


def protected_states(model: Model, is_closed: bool) -> dict[str, str | None]:
    """The uninfected states that hold immune or vaccinated people, each with the state of those who are not.

    That state is None if it is implicit. Where there are births, the newborn must be susceptible.
    Otherwise children would count as immune adults.
    """
    implicit = {x.name for x in model.meaning.implicit}
    found = _protected_classes(model.restored, is_closed, implicit)
    return {name: home if home in model.states else None for name, home in found.items() if name in model.states}


def _protected_classes(model: Model, is_closed: bool, implicit: set[str]) -> dict[str, str]:
    """For a model with all its classes. Births that keep a population constant go to the class that was implicit."""
    uninfected = [name for name in model.states if name not in model.infected]
    risks = infection_risks(model)
    sources = upstream(model)
    newborn = {flow.target for flow in model.flows if flow.source is None} | implicit
    shielded = {name: home for name, home in _partly_protected(model).items() if is_closed or home in newborn}
    homes = {shielded.get(home, home) for home in susceptible_homes(model).values()}
    relatives = {name: group for group in populations(model) for name in group}
    linked = {frozenset((flow.source, flow.target)) for flow in model.flows}
    protected = dict(shielded)
    for name in uninfected:
        candidates = [source for _, source in sources[name]] + list(relatives[name])
        if len(homes) == 1 and not any(name in pair for pair in linked):  # a class that only counts in the total
            candidates += homes
        home = next((shielded.get(x, x) for x in candidates if shielded.get(x, x) in homes), None)
        if name in homes or name in shielded or home is None or _breeds(model, name):
            continue
        is_immune_or_vaccinated = name not in risks or frozenset((name, home)) in linked
        if is_closed or (home in newborn and is_immune_or_vaccinated):
            protected[name] = home
    return protected


@structural
def _forces(model: Model) -> dict[str, Expr]:
    """The rate of infection per head, in each state that is at risk."""
    infections = [flow for flow in model.flows if flow.target in model.infected]
    return {
        name: sympy.Add(*(model.inline(flow.rate) / Symbol(name) for flow in infections if flow.source == name))
        for name in infection_risks(model)
    }


@structural
def alike_in_risk(model: Model) -> dict[str, dict[str, Expr]]:
    """For each state, the others that meet the same force of infection, each with its risk relative to this one's."""
    forces = _forces(model)
    found: dict[str, dict[str, Expr]] = {}
    for name, other in permutations(forces, 2) if len(forces) <= _MOST_CLASSES else ():
        with suppress(TooLargeError, ZeroDivisionError):
            ratio = factored(forces[other] / forces[name], MAX_TERMS)
            if not ratio.has(*symbols(model.states)):
                found.setdefault(name, {})[other] = ratio
    return found


def _partly_protected(model: Model) -> dict[str, str]:
    """The states that are infected at a share of another's rate, as (1 − ε)λ is of λ, each with that other state.

    Two risk groups are no such pair. At the rates c₁λ and c₂λ, each has a factor of its own. At λ and cλ, the activity
    c also stands in λ, since those with fewer partners infect fewer too.
    """
    found: dict[str, str] = {}
    risks, forces = infection_risks(model), _forces(model)
    for home, others in sorted(alike_in_risk(model).items(), key=lambda entry: -risks[entry[0]]):
        for name, ratio in others.items():
            is_share = sympy.denom(ratio).is_number and not forces[home].has(*ratio.free_symbols)
            if home not in found and is_share and evaluate(ratio, model.values) < 1:
                found.setdefault(name, home)
    return found


def _breeds(model: Model, name: str) -> bool:
    """Whether a flow into this state needs the state itself, as for a predator or a competitor."""
    empty = {Symbol(name): sympy.S.Zero}
    return any(model.inline(flow.rate).xreplace(empty) == 0 for flow in model.flows if flow.target == name)


def without_protection(model: Model, protected: dict[str, str | None]) -> Model:
    """The model in which whoever would enter a protected state enters, or stays in, the susceptible one."""
    flows = [replace(flow, target=protected.get(flow.target or "", flow.target)) for flow in model.flows]
    return replace(model, flows=tuple(flow for flow in flows if flow.source != flow.target), counts=None)
