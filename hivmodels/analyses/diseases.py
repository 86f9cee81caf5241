"""Each disease or strain of a model that has several, as a model of its own in which the others are absent.

In a co-infection of HIV and pneumonia, a small outbreak of one disease does not start the other. F and V are then block
triangular, each block has its own reproduction number, and R₀ is the largest. Setting the other diseases' states to
zero gives the sub-model that papers analyse first. Every analysis of a `Baseline` applies to it.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.elasticities import responds_to, transmission_parameter
from hivmodels.analyses.faces import face_of
from hivmodels.analyses.form import at_full_size
from hivmodels.analyses.formulas import at_point
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.errors import ModelError
from hivmodels.syntax.expressions import plain_characters

#: A model with more independent infections, such as one of many separate towns, is only analysed as a whole.
MAX_DISEASES = 8


@dataclass(frozen=True, eq=False)
class Disease:
    """One disease or strain, with the others absent."""

    #: The infected states through which it spreads, which serve as its name.
    infected: tuple[str, ...]
    #: The sub-model of this disease.
    baseline: Baseline
    #: False if it gives rise to another, as a strain does to a resistant one. The sub-model then has the right R₀, but
    #: its endemic equilibria are not the whole model's.
    can_be_alone: bool

    def parameter_to_vary(self, preferred: str | None = None) -> str:
        """Return the preferred parameter if this disease's R₀ depends on it, and else its transmission parameter."""
        if preferred and responds_to(self.baseline, plain_characters(preferred)):
            return plain_characters(preferred)
        return transmission_parameter(self.baseline)


@lru_cache(maxsize=4)
def split_diseases(baseline: Baseline) -> tuple[Disease, ...]:
    """Return each disease of a model that has several. A model of one disease gives an empty tuple."""
    model = baseline.model
    strains = baseline.next_generation.strains("strong")
    if not 1 < len(strains) <= MAX_DISEASES:
        return ()
    strains.sort(key=lambda strain: model.infected.index(strain.infected[0]))
    spreading = {name for strain in strains for name in strain.infected}
    diseases = []
    for strain in strains:
        face = face_of(model, baseline.rest, np.isin(model.states, strain.infected))
        reached = {name for name in model.infected if face[model.position(name)]}
        others = spreading - set(strain.infected)
        absent = (set(model.infected) - reached) | others
        with suppress(ModelError):
            alone = Baseline.of(_without_states(baseline.given, absent))
            if math.isclose(alone.r0, strain.r0, rel_tol=1e-7):
                diseases.append(Disease(strain.infected, alone, can_be_alone=reached.isdisjoint(others)))
    return tuple(diseases) if len(diseases) == len(strains) else ()


def _without_states(model: Model, absent: Collection[str]) -> Model:
    """Return the model with these infected states held at zero. Its size and its new infections stay the same."""
    model = at_full_size(model)
    zeros = dict.fromkeys(symbols(absent), sympy.S.Zero)

    def rewrite(rate: Expr) -> Expr:
        return at_point(model, [rate], zeros)[0]

    def kept(names: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in absent)

    # An absent disease's force of infection is zero too, and takes its flows with it.
    for name in model.definitions:
        if rewrite(model.inline(Symbol(name))) == 0:
            zeros[Symbol(name)] = sympy.S.Zero
    infected = kept(model.infected)
    smaller = model.rewritten(
        rewrite,
        initial={name: model.initial[name] for name in kept(model.states)},
        infected=infected,
        not_people=kept(model.not_people),
        definitions={name: rewrite(formula) for name, formula in model.definitions.items()},
        groups=tuple(map(kept, model.groups)),
        changes=(),
        counts=None,
    )
    return replace(smaller, new_infections={name: rewrite(model.meaning.new_infections[name]) for name in infected})
