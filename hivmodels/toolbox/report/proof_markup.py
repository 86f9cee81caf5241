"""A proof as HTML."""

from collections.abc import Iterable

from hivmodels.display.markup import Html, inline, ledger_row, paragraph
from hivmodels.display.rich import as_html
from hivmodels.proofs.verifier.results import Proof, Theorem
from hivmodels.syntax.notation import html_text


def theorems(found: Iterable[Theorem]) -> Html:
    """Each with its verdict, its evidence and, for a classical argument, its Lyapunov function."""
    rows = []
    for theorem in found:
        function = "".join(f'<div class="table-scroll">{inline(line)}</div>' for line in theorem.latex)
        if function:  # the last line says where it falls
            function += paragraph(theorem.lyapunov.splitlines()[-1])
        rows.append(ledger_row(theorem.verdict, html_text(theorem.name), theorem.statement, theorem, True, function))
    return Html(f'<div class="ledger">{"".join(rows)}</div>')


@as_html.register
def _proof_html(proof: Proof) -> str:
    return "".join(map(paragraph, proof.notes)) + theorems(proof.theorems)


@as_html.register
def _theorem_html(theorem: Theorem) -> str:
    return theorems([theorem])
