"""The chapter's live model."""

from hivmodels.display.live import Live, Printed
from hivmodels.papers.oguntolu.system import COUNTS, HORIZON, REDUCED

LIVE = Live(
    COUNTS,
    sliders={"sigma": 1, "k": 1, "c": 2, "c_prime": 2, "b": 1, "alpha_0": 1},
    until=HORIZON,
    longest=100,
    presets={
        "Figures 1–6: the baseline": {},
        "Figures 1–3: slower treatment": {"sigma": 0.2},
        "Figures 1–3: faster treatment": {"sigma": 0.8},
        "Figures 4–6: a less effective drug": {"k": 0.1},
        "Figures 4–6: a more effective drug": {"k": 0.4},
        "the long run": {"until": 100},
        "c = 0, as the paper prints": {"c": 0},
        "Model A: prevalence falls, numbers grow": {"c": 0.6, "c_prime": 1, "until": 20},
        "above all three thresholds": {"c": 1.5, "until": 40},
    },
    label="Model A (standard incidence)",
    printed=Printed("Model B (mass action)", REDUCED),
    # One name serves both models, and it is R_p in Model A and R₀ in Model B.
    r0_name="threshold for prevalence",
)
