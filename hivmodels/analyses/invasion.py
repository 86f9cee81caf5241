"""Invasion numbers: the reproduction number of a strain that arrives where the others have settled."""

from contextlib import suppress
from dataclasses import replace

import sympy

from hivmodels.analyses.baseline import Baseline, next_generation_at
from hivmodels.analyses.steady import Equilibrium
from hivmodels.errors import AnalysisError


def with_invasion_numbers(baseline: Baseline, point: Equilibrium) -> Equilibrium:
    """The equilibrium with a number for each absent strain. Taking a host from a resident strain is a new infection."""
    model = baseline.model
    absent = [name for name in model.infected if point.state[name] == 0]
    if not absent:
        return point
    residents = set(model.infected) - set(absent)
    gains = {}
    for name in absent:
        from_residents = [flow.rate for flow in model.flows if flow.target == name and flow.source in residents]
        gains[name] = sympy.Add(model.meaning.new_infections[name], *from_residents)
    # To the newcomers, the equilibrium is a disease-free state.
    newcomers = replace(model, infected=tuple(absent), new_infections=gains)
    with suppress(AnalysisError):
        strains = next_generation_at(newcomers, point.vector).strains()
        return replace(point, invasion={", ".join(strain.infected): strain.r0 for strain in strains})
    return point
