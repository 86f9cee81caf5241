"""The errata grouped by kind and then by paper, as the notebooks of the first three releases show them."""

from html import escape

from hivmodels.display.errata import Results, bearing
from hivmodels.display.markup import Html, findings


def listing(results: Results, kind: str) -> Html:
    """By paper, the claims with this bearing. Those notebooks count an undetermined claim as "minor"."""
    kinds = ("minor", "open") if kind == "minor" else (kind,)
    parts = []
    for paper, checked in results.items():
        rows = [(claim, finding) for claim, finding in checked if bearing(claim, finding) in kinds]
        if rows:
            parts += [f'<p class="ledger-title">{escape(paper.title())}</p>', findings(rows, paper=paper)]
    return Html("".join(parts))
