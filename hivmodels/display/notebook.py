"""What a chapter's cells call to show results."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from IPython.display import display

from hivmodels.catalogue import load_ledger, paper_names
from hivmodels.claims.ledger import NO_CLAIMS, Claim, Finding, as_claim
from hivmodels.claims.placing import read_rows
from hivmodels.core.model import Model
from hivmodels.display.markup import Html, findings, paragraph
from hivmodels.errors import check_keys

if TYPE_CHECKING:
    from hivmodels.proofs.verifier.results import Proof

LedgerSource: TypeAlias = "str | os.PathLike[str] | Model | Proof | Claim | Finding | Iterable[Claim | Finding]"

_GLUE = "application/papermill.record/"
#: All that `quote` has been given, by name.
quoted: dict[str, float | str] = {}


def quote(**values: float | str) -> None:
    """Keep numbers or words for the prose, which quotes them with `{glue:text}`. They go in `notebook.quoted` too.

    Parameters
    ----------
    values : keywords, each a number or text
        Each under a name that no other page uses.

    Examples
    --------
    >>> hivmodels.notebook.quote(peak=0.23)  # doctest: +ELLIPSIS
    {...}
    >>> hivmodels.notebook.quoted["peak"]
    0.23
    """
    for name, value in values.items():
        quoted[name] = value if isinstance(value, str | int) else float(value)
        display(
            {f"{_GLUE}text/plain": repr(quoted[name])},
            raw=True,
            metadata={"scrapbook": {"name": name, "mime_prefix": _GLUE}},
        )


def verdicts(paper: LedgerSource, *locations: str) -> Html:
    """The claims at these locations, with their evidence; or, with none named, the whole ledger.

    Parameters
    ----------
    paper : str, path, Model, Proof, theorem or list
        A bundled name such as "udoo", a model file, or a model that has claims. It may also be a result of `prove`,
        one of its theorems, or a list of theorems and claims.
    *locations : str
        As the ledger gives them.

    Returns
    -------
    str
        HTML, which shows at the end of a cell.

    Examples
    --------
    >>> "holds" in hivmodels.notebook.verdicts("udoo", "(1.9), (1.10)")
    True
    """
    ledger = _collect_claims(paper)
    check_keys(locations, [claim.location for claim in ledger], kind="location")
    if not ledger:
        return paragraph(NO_CLAIMS)
    if not locations:
        chapter = paper if isinstance(paper, str) and paper in paper_names() else None
        return findings([(claim, claim.run()) for claim in ledger], paper=chapter)
    chosen = []
    for location in locations:
        chosen += [claim for claim in ledger if claim.location == location]
    return findings([(claim, claim.run()) for claim in chosen], unfolded=True)


def _collect_claims(source: LedgerSource) -> Sequence[Claim]:
    if isinstance(source, str | os.PathLike):
        return load_ledger(source)
    if isinstance(source, Model):
        return list(read_rows(source).values())
    if isinstance(source, Iterable):
        return [as_claim(row) for row in source]
    if hasattr(source, "theorems"):  # a `Proof`, whose module a lesson does not load
        return [as_claim(theorem) for theorem in source.theorems]
    return [as_claim(source)]
