"""The ledgers of all the papers, gathered for the book's errata page."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from html import escape

from hivmodels.catalogue import claims, paper_names
from hivmodels.claims.ledger import Claim, Finding
from hivmodels.display.markup import Html, badge, findings, paragraph, table
from hivmodels.exact.verdicts import STRENGTHS, VERDICTS

Results = Mapping[str, Sequence[tuple[Claim, Finding]]]
_BADGES = (
    badge("holds"),
    badge("holds", "a hypothesis"),
    *(badge(verdict) for verdict in VERDICTS if verdict != "holds"),
)
#: The groups of one paper's errata, the gravest first, by the name that `bearing` gives each.
GROUPS = {
    "changes": "Errors that change a conclusion",
    "reproves": "Conclusions that stand, with a new proof",
    "provided": "Claims that hold with a hypothesis of ours",
    "minor": "Smaller errors and gaps",
    "open": "Points that we could not decide",
}


def check_all() -> Results:
    """Run the check of every claim of every paper."""
    results = {}
    for paper in paper_names():
        results[paper] = [(claim, claim.run()) for claim in claims(paper)]
    return results


def summary(results: Results) -> Html:
    """The number of claims by paper and verdict."""
    rows: list[list[object]] = []
    for paper, checked in results.items():
        counts: Counter[Html] = Counter()
        for _, finding in checked:
            provided = finding.provided if finding.verdict == "holds" else None
            counts[badge(finding.verdict, provided)] += 1
        rows.append([paper.title(), *(counts[heading] for heading in _BADGES), len(checked)])
    return table(["Paper", *_BADGES, "Claims"], rows)


def strengths(results: Results) -> Html:
    """The number of claims by paper and strength of evidence."""
    rows = []
    for paper, checked in results.items():
        counts = Counter(finding.strength for _, finding in checked)
        rows.append([paper.title(), *(counts[strength] for strength in STRENGTHS)])
    return table(["Paper", *STRENGTHS], rows)


def bearing(claim: Claim, finding: Finding) -> str:
    """What a finding does to the paper's conclusions: a key of `GROUPS`, or "none" if the claim simply holds."""
    if finding.verdict == "holds":
        return "provided" if finding.provided else "none"
    if finding.verdict == "undetermined":
        return "open"
    if not claim.decisive:
        return "minor"
    return "reproves" if finding.verdict == "gap" else "changes"


def of_paper(results: Results, paper: str) -> Html:
    """All of one paper's claims that do not simply hold, in groups, the gravest first."""
    parts = []
    for group, title in GROUPS.items():
        rows = [(claim, finding) for claim, finding in results[paper] if bearing(claim, finding) == group]
        if rows:
            parts += [f'<p class="ledger-title">{title}</p>', findings(rows, paper=paper)]
    if not parts:
        return paragraph("None of the claims that we checked needs a correction.")
    return Html("".join(parts))


def of_other_papers(results: Results, shown: Collection[str]) -> Html | None:
    """The errata of each paper that has no section of its own on the page, under a heading. None if all have one."""
    parts = []
    for paper in results:
        if paper not in shown:
            parts += [f"<h2>{escape(paper.title())}</h2>", of_paper(results, paper)]
    return Html("".join(parts)) if parts else None
