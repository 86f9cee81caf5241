"""An SBML model as the tables of a model file, in the form that a person would choose."""

import math
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from hivmodels.core.definition import define
from hivmodels.core.description import Change, Note
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.core.writing import change_data, flows_data, formula, quantity, written
from hivmodels.exact.balls import enclose, named_values
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.expressions import FUNCTIONS, TIME, unused
from hivmodels.syntax.notation import source
from hivmodels.toolbox.sbml.contents import Contents
from hivmodels.toolbox.sbml.formulas import CLOCK, PI
from hivmodels.toolbox.sbml.system import Roles
from hivmodels.toolbox.toml import Remarks

_SAMPLES_PER_STAGE = 4  # random states at which to test the signs of the rates


def translate(
    contents: Contents, infected: Collection[str], notes: Mapping[str, Note]
) -> tuple[dict[str, Any], Remarks]:
    """Return the arguments of `define`, and comments for the file. `notes` take the place of the SBML's names."""
    system = Roles(contents, infected)
    if not system.states:
        system.add_clock()
    names = _Names(system)
    meanings = {name: " ".join(text.split()) for name, text in contents.names.items()}

    def quantities(table: Mapping[str, Expr], signed: Collection[str]) -> dict[str, Any]:
        entries = {}
        for name, value in table.items():
            note = notes.get(name, Note(meanings.get(name, "")))
            minimum = -math.inf if names[name] in signed else 0
            entries[names[name]] = quantity(names.put(value), replace(note, min=minimum))
        return entries

    states = [names[name] for name in system.states]
    everything = {*states, *(names[name] for name in system.parameters)}
    data: dict[str, Any] = {
        "parameters": quantities(system.parameters, everything),
        "definitions": {names[name]: written(names.put(value), states) for name, value in system.definitions.items()},
        "initial": quantities(system.initial, everything),
        "equations": {names[name]: formula(names.put(rate), states) for name, rate in system.equations.items()},
        "changes": [change_data(names.change(change)) for change in system.changes],
        "infected": [names[name] if name in system.states else name for name in infected],
    }
    model = define(**data)
    # SBML has no limits, so they are lifted wherever the file itself needs that.
    signed = _negative_quantities(model)
    data["parameters"] = quantities(system.parameters, signed)
    data["initial"] = quantities(system.initial, signed)
    moved = _moved_states(system.changes) & contents.species.keys()
    data["not_people"] = [
        names[name]
        for name, rate in system.equations.items()
        if rate == 0 and name not in moved and name not in infected
    ]

    remarks: dict[tuple[str, str | int], str] = {}
    for number, title in enumerate(system.change_names):
        remarks["changes", number] = title
    for name in system.definitions:
        remarks["definitions", names[name]] = meanings.get(name, "")
    for name in system.unit_compartments:
        remarks["definitions", names[name]] = "the size of a compartment; no rate uses it"
    for name in system.only_shown:
        remarks["definitions", names[name]] = "a reaction's rate, for --show"
    used_and_unmoved = model.names_used - _moved_states(model.changes)
    for name in set(data["not_people"]) & used_and_unmoved:
        remarks["initial", name] = "constant; for an analysis, move it to [parameters]"

    flows = _choose_flows(system, names, model)
    if flows:
        del data["equations"]
        data["flows"] = flows_data([flow for flow, _ in flows], states)
        for number, (_, title) in enumerate(flows):
            remarks["flows", number] = title
        model = define(**data)
    _check_rates(system, names, model)
    return data, remarks


def _moved_states(changes: Iterable[Change]) -> set[str]:
    return {name for change in changes for name in change.moves}


def _negative_quantities(model: Model) -> set[str]:
    """Return the states and parameters that start negative, or that a timed change makes negative."""
    stages = [model.initial_values, model.values]
    stages += [step.after.values for step in model.timeline]
    for step in model.timeline:
        known = {TIME.name: step.time} | step.before.values | model.initial_values
        resets = {name: value for name, value in step.change.moves.items() if not value.has(Symbol(name))}
        stages.append({name: evaluate(step.before.inline(value), known) for name, value in resets.items()})
    negative: set[str] = set()
    for values in stages:
        negative |= {name for name, value in values.items() if value < 0}
    return negative


def _check_rates(system: Roles, names: "_Names", model: Model) -> None:
    """Raise an error unless the model that the text defines has the system's rates."""
    point = probe(model)
    in_sbml = {name: point[names[name]] for name in (*system.states, CLOCK.name) if names[name] in point}
    values = named_values({**system.parameters, **system.definitions}, in_sbml)
    rates = {names[name]: enclose(rate, values) for name, rate in system.equations.items()}
    require_same("reading the SBML", typed_rates(model, point), rates)


class _Names:
    """The name in the model file for each SBML identifier.

    Each identifier is its own name, unless it would hide the time or a function that the model uses.
    """

    def __init__(self, system: Roles) -> None:
        tables = (system.parameters, system.definitions, system.initial, system.equations)
        formulas = [value for table in tables for value in table.values()]
        for change in system.changes:
            formulas += [*change.values.values(), *change.moves.values()]
        declared = dict.fromkeys(name for table in tables for name in table)
        self.renamed = {CLOCK.name: TIME.name}
        for name in declared:
            if " " in name:
                wanted = "pi" if name == PI.name else name.replace(" ", "_")
            elif _would_shadow(name, formulas):
                wanted = name
            else:
                continue
            self.renamed[name] = unused(wanted, {*declared, *self.renamed.values()})
            if wanted == name:
                warnings.warn(
                    f"{name} is called {self[name]} here, since {name} has another meaning in the formulas",
                    stacklevel=2,
                )
        self.symbols = {Symbol(old): Symbol(new) for old, new in self.renamed.items()}

    def __getitem__(self, name: str) -> str:
        return self.renamed.get(name, name)

    def put(self, expression: Expr) -> Expr:
        """Return the expression in the model file's names."""
        return substitute(expression, self.symbols)

    def flow(self, flow: Flow) -> Flow:
        origin = self[flow.source] if flow.source else None
        target = self[flow.target] if flow.target else None
        return Flow(origin, target, self.put(flow.rate))

    def change(self, change: Change) -> Change:
        values = {self[name]: self.put(value) for name, value in change.values.items()}
        moves = {self[name]: self.put(value) for name, value in change.moves.items()}
        return Change(self.put(change.at), values, moves, change.is_after)


def _would_shadow(name: str, formulas: Iterable[Expr]) -> bool:
    """Return whether the name is also that of the time, or of a function, that the formulas use."""
    if name == TIME.name:
        return any(expression.has(CLOCK) for expression in formulas)
    if name not in (*FUNCTIONS, "not"):
        return False
    return any(re.search(rf"\b{name} ?\(", source(expression)) for expression in formulas)


def _choose_flows(system: Roles, names: _Names, model: Model) -> list[tuple[Flow, str]]:
    """Return the flows to write, each with its name, or none if the equations say it better.

    Many files give each state one reaction for all its inflows and one for all its outflows. Only matching the
    terms of the equations then shows who moves where, which decides what counts as a new infection.
    """
    reactions = [(names.flow(flow), title) for flow, title in system.simple_flows() or ()]
    stated = {(flow.source, flow.target) for flow, _ in reactions}
    matched = {(flow.source, flow.target) for flow in model.flows if flow.source and flow.target}
    has_burst = any(
        flow.is_transition and not model.inline(flow.rate).has(Symbol(str(flow.target))) for flow in model.flows
    )
    use_reactions = bool(reactions) and matched <= stated and not has_burst
    flows = reactions if use_reactions else [(flow, "") for flow in model.flows]
    backward = _negative_flows(model, [flow for flow, _ in flows if flow.source and flow.target])
    if not use_reactions and not backward:
        return []
    # SBML lets a rate run backwards, and a flow between two states may not. An outflow and an inflow say the same.
    split_flows = []
    for flow, title in flows:
        if flow in backward:
            title = f"{title or 'one rate'}, in two parts because it can be negative"
            split_flows += [(replace(flow, target=None), title), (replace(flow, source=None), title)]
        else:
            split_flows.append((flow, title))
    return split_flows


def _negative_flows(model: Model, flows: list[Flow]) -> set[Flow]:
    """Return the flows with negative rates at the start or, if the solver will start again, at a sample of states."""
    start = model.initial_values
    points = [{TIME.name: 0.0} | model.values | start]
    stages = [(step.time, step.after) for step in model.timeline]
    if model.depends_on_time:
        stages += [(float(time), model) for time in np.geomspace(0.1, 1000, 9)]
    generator = np.random.default_rng(0)
    total = sum(map(abs, start.values())) or 1.0
    stride = len(stages) // 20 + 1  # so that at most 20 stages are sampled
    for time, stage in stages[::stride]:
        for proportions in generator.dirichlet(np.full(len(start), 0.5), _SAMPLES_PER_STAGE):
            state = dict(zip(start, (total * proportions).tolist(), strict=True))
            points.append({TIME.name: time} | stage.values | state)
    rates = {flow: model.inline(flow.rate) for flow in flows}
    negative = set()
    for flow, rate in rates.items():
        if any(evaluate(rate, point) < 0 for point in points):
            negative.add(flow)
    return negative
