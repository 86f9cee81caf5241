"""The lesson's live model."""

from hivmodels.display.live import Live
from hivmodels.papers.akinyemi.system import ELIMINATION, MODEL, SCENARIOS

_SLIDERS = {"alpha": 1, "gamma_1": 1, "gamma_2": 1, "tau_u": 1, "tau_c": 1, "beta": 0.5, "theta_T": 1, "delta": 1}

LIVE = Live(
    MODEL,
    sliders=_SLIDERS,
    until=100,
    longest=400,
    presets={"all three": {}}
    | {label: {name: model.values[name] for name in _SLIDERS} for label, model in SCENARIOS.items()}
    | {"enough condoms to eliminate": ELIMINATION},
    label="staged model",
)
