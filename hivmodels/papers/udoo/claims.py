"""The ledger, in the paper's order."""

from hivmodels.papers.udoo import equation_claims as equations
from hivmodels.papers.udoo import existence_claims as existence

CLAIMS = (
    *equations.MODEL,
    existence.PICARD,
    *equations.EXPANSION,
    *existence.HYPOTHESES,
    equations.DIFFERENCE,
    *existence.ESTIMATES,
)
