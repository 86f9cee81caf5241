"""The chapter's live model."""

from hivmodels.display.live import Live, Printed
from hivmodels.papers.udoo.system import COUNTS, PRINTED, both

LIVE = Live(
    COUNTS,
    sliders=both(delta=0.2, sigma=1, beta=0.5) | {"alpha_0": 0.3, "k": 0.3},
    until=100,
    longest=400,
    presets={
        "assumed values": {},
        "no vaccine: the population shrinks": both(delta=0),
        "fast vaccination: prevalence and number fall": both(delta=0.1),
        "fast treatment: prevalence falls, number grows": both(sigma=0.6),
        "no deaths from HIV: the systems agree": {"alpha_0": 0},
    },
    label="corrected system",
    printed=Printed("printed system", PRINTED),
)
