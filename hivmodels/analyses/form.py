"""The form in which a model has equilibria: without its tallies, at its full size, in counts or in proportions."""

import numpy as np
import sympy
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from hivmodels.analyses.steady import rounding_level
from hivmodels.core.faithful import probe, require_same, typed_rates
from hivmodels.core.model import Model
from hivmodels.core.numeric import call, compiled_flows, compiled_rhs, infected_mask, input_vector, sample_states
from hivmodels.core.scaling import Groups, scaling_groups
from hivmodels.errors import AnalysisError


def check_starts(model: Model) -> None:
    for name, value in model.initial_values.items():
        if value < 0:
            raise AnalysisError(
                f"the initial value of {name} is negative, and the analysis needs states that are never negative"
            )


def with_constants_as_parameters(model: Model) -> Model:
    """Turn each state that is not people and never changes, such as a constant species in SBML, into a parameter."""
    sources = {flow.source for flow in model.flows}
    targets = {flow.target for flow in model.flows}
    changing = {*model.infected, *sources, *targets}
    names = [name for name in model.not_people if name not in changing]
    if not names or model.groups:
        return model
    return model.rewritten(
        initial={name: value for name, value in model.initial.items() if name not in names},
        parameters={**model.parameters, **{name: model.initial[name] for name in names}},
        not_people=tuple(name for name in model.not_people if name not in names),
    )


def without_running_totals(model: Model) -> Model:
    """Leave out the running totals, such as cumulative deaths, which never settle while people are born."""
    totals = model.meaning.tallies
    if not totals:
        return model
    kept = {name: value for name, value in model.initial.items() if name not in totals}
    groups = []
    for group in model.groups:
        groups.append(tuple(name for name in group if name in kept))
    result = model.rewritten(initial=kept, groups=tuple(groups), counts=None)
    point = probe(model)
    require_same("leaving out the running totals", typed_rates(result, point), typed_rates(model, point))
    return result


def growing_groups(model: Model) -> Groups:
    """The groups to divide by their totals, if the population grows or shrinks in proportion to itself; else none."""
    if model.meaning.implicit or not model.meaning.has_susceptible_state:
        return ()
    groups = scaling_groups(model)
    states = sample_states(model, 4)
    if all(flow.source for flow in model.flows):  # without births, and with only the disease to thin it out, it rests
        states[infected_mask(model)] = 0
    rates = call(compiled_rhs(model), states, input_vector(model))
    growth = [np.abs(rates[np.isin(model.states, group)].sum(axis=0)).max() for group in groups]
    return groups if any(rate > rounding_level(rates) for rate in growth) else ()


def at_full_size(model: Model) -> Model:
    """The model with nobody infected at the start, and its first cases counted as susceptible."""
    # An implicit class takes them in by itself, since it contains whoever is in no other.
    origins = {name: origin for name, origin in susceptible_origins(model.restored).items() if origin in model.states}
    for group in model.groups:  # proportions must still sum to 1, even if only infected births enter a state
        uninfected = [name for name in group if name not in model.infected]
        if uninfected:
            largest = max(uninfected, key=lambda name: model.initial_values[name])
            origins = dict.fromkeys(group, largest) | origins
    start = dict(model.initial)
    for name in model.infected:
        if name in origins:
            start[origins[name]] += start[name]
        start[name] = sympy.S.Zero
    return model.start(**start)


def susceptible_origins(model: Model) -> dict[str, str]:
    """For each infected state that contains people, the susceptible state that they came from.

    Of several, it is one that is not empty at the start; then the nearest; then the one most at risk.
    """
    risks = infection_risks(model)
    sources = upstream(model)
    origins = {}
    for name in model.infected:
        ranked = []
        for distance, source in sources[name]:
            if source in risks:
                size = model.initial_values[source]
                ranked.append((size == 0, distance, -risks[source], -size, source))
        if ranked:
            origins[name] = min(ranked)[-1]
    return origins


def infection_risks(model: Model) -> dict[str, float]:
    """For each state whose members can be infected, the rate at which that happens when all states are alike."""
    mean_size = np.mean(list(model.initial_values.values())) or 1.0
    state = np.full(len(model.states), mean_size)
    rates = call(compiled_flows(model), state, input_vector(model))
    risks: dict[str, float] = {}
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.source and flow.source not in model.infected and flow.target in model.infected:
            risks[flow.source] = risks.get(flow.source, 0.0) + float(np.nan_to_num(rate))
    return risks


def upstream(model: Model) -> dict[str, list[tuple[float, str]]]:
    """For each state, those from which people can reach it, nearest first, each after its number of steps."""
    comes_from = np.zeros((len(model.states),) * 2, dtype=bool)
    for flow in model.flows:
        if flow.source and flow.target:
            comes_from[model.position(flow.target), model.position(flow.source)] = True
    distances = shortest_path(csr_array(comes_from), unweighted=True, method="D")
    sources = {}
    for name, row in zip(model.states, distances.tolist(), strict=True):
        pairs = zip(row, model.states, strict=True)
        sources[name] = sorted((steps, source) for steps, source in pairs if 0 < steps < np.inf)
    return sources
