"""The paper's one figure, a flow diagram."""

from hivmodels.claims.ledger import remark

DIAGRAM = remark(
    "Figure 1",
    "The flow diagram shows eight compartments and the movements between them.",
    note="Our copy lacks the drawing. The lesson draws it from the equations.",
    section="udoo-record-diagram",
)
