"""The standard analysis of a model in one call: R₀, equilibria, stability and, if asked, the bifurcation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hivmodels.analyses.bifurcation import Bifurcation, bifurcate
from hivmodels.analyses.endemic import endemic_equilibria
from hivmodels.analyses.steady import Equilibrium
from hivmodels.analyses.threshold import (
    NextGeneration,
    disease_free,
    disease_free_is_isolated,
    next_generation,
    reproduction_number,
    settled_form,
    with_infected_returned,
)
from hivmodels.core.arithmetic import evaluate
from hivmodels.core.model import Model
from hivmodels.core.notation import plain


@dataclass(frozen=True, eq=False)
class Analysis:
    """`model` is the form that was analysed, and `notes` says how it differs from the one given."""

    model: Model
    next_generation: NextGeneration
    disease_free: Equilibrium
    endemic: tuple[Equilibrium, ...]
    bifurcation: Bifurcation | None
    notes: tuple[str, ...]

    @property
    def r0(self) -> float:
        """The spectral radius of FV⁻¹."""
        return self.next_generation.r0

    @property
    def scale(self) -> str:
        """Whether the equilibria are in "counts" or "proportions"."""
        return "proportions" if self.model.groups else "counts"

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `hivmodels analyse --json` prints it."""
        matrices, found = self.next_generation, self.bifurcation
        result = {
            "r0": self.r0,
            "scale": self.scale,
            "infected": list(matrices.infected),
            "F": matrices.F.tolist(),
            "V": matrices.V.tolist(),
            "disease_free": {"state": self.disease_free.state, "stable": self.disease_free.stable},
            "endemic": [{"state": e.state, "prevalence": e.prevalence, "stable": e.stable} for e in self.endemic],
            "notes": list(self.notes),
        }
        if found:
            result["bifurcation"] = {
                "parameter": found.parameter,
                "threshold": found.threshold,
                "direction": found.direction,
                "a": found.a if math.isfinite(found.a) else None,
                "b": found.b,
                "folds": [{"value": fold.value, "r0": fold.r0} for fold in found.folds],
            }
        return result


def analyse(model: Model, vary: str | None = None) -> Analysis:
    """Analyse a model at its parameter values; with `vary`, also as that parameter takes R₀ through 1."""
    settled = settled_form(model)
    rest = disease_free(settled)
    return Analysis(
        model=settled,
        next_generation=next_generation(settled),
        disease_free=rest,
        bifurcation=bifurcate(settled, vary) if vary is not None else None,
        endemic=endemic_equilibria(settled),
        notes=tuple(_notes(model, settled, rest)),
    )


def _notes(model: Model, settled: Model, rest: Equilibrium) -> list[str]:
    notes = []
    if settled.groups and not model.groups:
        whole = "the population" if len(settled.groups) == 1 else "its own group"
        notes.append(
            "The population grows or shrinks in proportion to itself, so it has no equilibrium in counts. "
            f"It is analysed in proportions: each state is a share of {whole}."
        )
    if dropped := [name for name in model.states if name not in settled.states]:
        notes.append(f"Running totals never settle, and are left out: {', '.join(dropped)}.")
    if not disease_free_is_isolated(settled, rest.vector):
        notes.append(
            "The disease-free state is not unique, as in any closed population. This is the one that the "
            "initial state, with its infected removed, settles to."
        )
    if (whole_size := with_infected_returned(settled)) is not None:
        r0, other = reproduction_number(settled), reproduction_number(whole_size)
        if not math.isclose(r0, other, rel_tol=1e-9):
            notes.append(
                f"R₀ depends on the population's size here. With the first cases counted as susceptible it is "
                f"{other:.6g}, and that is the size at which endemic equilibria are sought."
            )
    if not settled.has_susceptibles:
        notes.append("The model has no susceptible state, so its states are taken to be shares of the population.")
    notes += _notes_on_new_infections(settled, rest)
    if model.changes:
        notes.append("Timed changes apply to simulation only. The analysis uses the values before any change.")
    return notes


def _notes_on_new_infections(model: Model, rest: Equilibrium) -> Iterator[str]:
    uninfected = set(model.states) - set(model.infected)
    trace = 1e-6 * (rest.vector.sum() or 1.0)
    values = model.values | rest.state | dict.fromkeys(model.infected, trace)
    for name, declared in model.new_infections.items():
        inflow = sum(evaluate(model.inline(flow.rate), values) for flow in model.flows if flow.target == name)
        if evaluate(model.inline(declared), values) > 1.001 * inflow:
            yield f"Check [new_infections]: the term for {name} is larger than all that flows into it in the equations."
    for flow in model.flows if model.has_susceptibles and not model.new_infections else ():
        used = {symbol.name for symbol in model.inline(flow.rate).free_symbols}
        if flow.source is None and flow.target in model.infected and not used & uninfected:
            yield (
                f"The term {plain(flow.rate)} enters {flow.target} from outside, so it counts as new infections. "
                "If the paper counts it as a transition, give [new_infections]: R₀ changes, but not its side of 1."
            )
