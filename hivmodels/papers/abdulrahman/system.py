"""The paper's model in counts and in proportions, its abbreviations (3.6), and the settings that it uses."""

from dataclasses import replace

from sympy import Symbol

from hivmodels.catalogue import load
from hivmodels.core.description import Note
from hivmodels.core.proportions import in_proportions
from hivmodels.papers.shared import Notation
from hivmodels.proofs.signs import Domain
from hivmodels.syntax.expressions import parse

COUNTS = load("abdulrahman")
SHARES = in_proportions(COUNTS, names={name: name[0].lower() + name[1:] for name in COUNTS.states})
TREATMENTS = ("tau_w", "tau_x", "tau_y", "tau_z")
CONTROLS = ("tau_c", *TREATMENTS)
#: All parameter values: none negative, probabilities and efficacies at most 1, and some births.
DOMAIN = Domain.of(SHARES, positive=["b"])

#: Values with R_C < 1 at which the disease-free state and an endemic state are both stable.
BISTABLE = {"sigma_F": 0.5, "eta": 1, "p": 0.02, "tau_w": 0.5, "tau_y": 0.5, "tau_x": 0.01, "tau_z": 0.01}
#: The same with only one control.
COUNTEREXAMPLE = {"sigma_F": 0.5, "eta": 1, "p": 0.02, "tau_x": 0.02}
#: Values with R_C > 1, a forward bifurcation, and three endemic equilibria.
THREE_EQUILIBRIA = {
    "sigma_F": 1,
    "eta": 0.1,
    "p": 0.0814,
    "tau_w": 0.03,
    "tau_x": 0.004,
    "tau_y": 0.002,
    "tau_z": 0.001,
}

ABBREVIATIONS = {
    name: parse(text)
    for name, text in {
        "b_I": "b*theta",
        "b_T": "b*theta*phi",
        "alpha_I": "p*c*(1 - epsilon_c*tau_c)",
        "alpha_T": "p*c*eta*(1 - epsilon_c*tau_c)",
        "K_1": "sigma_S + b",
        "K_2": "epsilon_d*tau_w + sigma_U + b",
        "K_3": "epsilon_d*tau_x + sigma_F + b",
        "K_4": "sigma_T + b",
        "K_5": "b",
        "K_6": "epsilon_d*tau_y + b + delta",
        "K_7": "epsilon_d*tau_z + b + delta",
        "K_3n": "K_3 - alpha_I*s_F_star",
        "s_F_star": "sigma_S/K_1",
        # Ours, for the effective treatment rates that the paper writes out in brackets.
        "e_w": "epsilon_d*tau_w",
        "e_x": "epsilon_d*tau_x",
        "e_y": "epsilon_d*tau_y",
        "e_z": "epsilon_d*tau_z",
    }.items()
}
NOTATION = Notation(COUNTS, ABBREVIATIONS)
expand = NOTATION.expand
at = NOTATION.at


def all_controls(level: float) -> dict[str, float]:
    return dict.fromkeys(CONTROLS, level)


_INFECTED = Symbol("I_0")
_START = {name: COUNTS.initial[name] * (10_000 - _INFECTED) / 9900 for name in ("S_U", "S_F")} | {"I_F": _INFECTED}
#: The model with the number infected at the start as a parameter, so that a figure or a slider can move it.
SEEDED = replace(
    COUNTS,
    parameters={**COUNTS.parameters, _INFECTED.name: COUNTS.initial["I_F"]},
    initial={**COUNTS.initial, **_START},
    notes={**COUNTS.notes, _INFECTED.name: Note("number infected at time zero, of 10,000 people")},
)
