"""The paper has no figure and no simulation. This is what it says that the model can show."""

from hivmodels.claims.ledger import remark

TEACHING = remark(
    "§5",
    "The model can be used to teach the effect of counselling, condoms and treatment.",
    note="This proposes a use, which no computation can judge. The paper claims no size for any effect. The lesson "
    "takes up the proposal, at values that we assume.",
    section="akinyemi-record-teaching",
)
