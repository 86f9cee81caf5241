"""The chapter's live model."""

from hivmodels.claims.ledger import read
from hivmodels.display.live import Live, Printed
from hivmodels.papers.abdulrahman import printed
from hivmodels.papers.abdulrahman.figures import describe_controls
from hivmodels.papers.abdulrahman.system import CONTROLS, COUNTEREXAMPLE, SEEDED, expand

LIVE = Live(
    SEEDED,
    sliders=dict.fromkeys(CONTROLS, 1) | {"p": 0.04, "eta": 1, "sigma_F": 1, "I_0": 10_000},
    until=100,
    longest=1000,
    presets={
        f"Figure {number}: {describe_controls(curve.controls)}".replace("_", ""): curve.controls
        for number, curves in printed.CAPTIONS.items()
        for curve in curves
    }
    | {
        "Counterexample: start at 3% prevalence": COUNTEREXAMPLE | {"I_0": 300, "until": 600},
        "Counterexample: start at 60% prevalence": COUNTEREXAMPLE | {"I_0": 6000, "until": 600},
    },
    printed=Printed("with the misplaced bracket", r0=expand(read(printed.R_C["R_C"]))),
    r0_name="R_C",
)
