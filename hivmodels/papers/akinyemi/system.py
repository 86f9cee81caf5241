"""System (3), its abbreviations, the system that the printed k₅, k₆ and k₇ would give, and the scenarios."""

from dataclasses import replace

import sympy
from sympy import Symbol

from hivmodels.catalogue import load
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.papers.akinyemi import printed
from hivmodels.papers.shared import Notation
from hivmodels.proofs.signs import Domain
from hivmodels.syntax.expressions import parse

MODEL = load("akinyemi")
#: All parameter values: none negative, ε, α and ψ at most 1, and some recruitment and natural death.
DOMAIN = Domain.of(MODEL, positive=["pi", "mu"])

#: The paper's name for the rate of leaving each infected class.
EXITS = {state: Symbol(f"k_{number}") for number, state in enumerate(MODEL.infected, 1)}
ABBREVIATIONS = {"c": parse("beta*(1 - epsilon*alpha)")} | {
    k.name: -MODEL.equations[state].diff(Symbol(state)) for state, k in EXITS.items()
}
NOTATION = Notation(MODEL, {**MODEL.definitions, **ABBREVIATIONS})
expand = NOTATION.expand
at = NOTATION.at
#: How infectious each class is, relative to E_u.
WEIGHTS = {state: MODEL.definitions["W"].diff(Symbol(state)) for state in MODEL.infected}

CONTROLS = {"condoms": ("alpha",), "counselling": ("gamma_1", "gamma_2"), "treatment": ("tau_u", "tau_c")}
#: A setting with R₀ below 1, so that the number infected and the prevalence both tend to 0.
ELIMINATION = {"alpha": 0.8}


def only(*kept: str, model: Model = MODEL) -> Model:
    """The model with every control switched off but these."""
    switched_off: dict[str, float] = {}
    for control, parameters in CONTROLS.items():
        if control not in kept:
            switched_off |= dict.fromkeys(parameters, 0)
    return model.set(**switched_off)


SCENARIOS = {"no control": only(), **{f"{name} alone": only(name) for name in CONTROLS}, "all three": MODEL}
#: For the last three classes, the printed k less the true one.
_EXCESS = {
    state: parse(printed.LATE_EXITS[k.name]) - ABBREVIATIONS[k.name]
    for state, k in EXITS.items()
    if k.name in printed.LATE_EXITS
}


def _as_printed(flow: Flow) -> Flow:
    """A death rate becomes whatever the printed k leaves once the onward flows are taken out."""
    if flow.target or flow.source not in _EXCESS:
        return flow
    return replace(flow, rate=sympy.factor(flow.rate + _EXCESS[flow.source] * Symbol(flow.source)))


#: The same states and parameters as MODEL, so that one set of values serves both. δ has no effect here.
PRINTED_MODEL = replace(
    MODEL,
    name="Akinyemi et al. (2015), with k₅, k₆ and k₇ as our copy prints them",
    flows=tuple(map(_as_printed, MODEL.flows)),
)
