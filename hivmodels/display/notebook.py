"""What a chapter's cells call to show results."""

from IPython.display import display

from hivmodels.catalogue import claims
from hivmodels.display.markup import Html, findings
from hivmodels.errors import check_keys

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


def verdicts(paper: str, *locations: str) -> Html:
    """The claims at these locations, with their evidence; or, with none named, the paper's whole ledger.

    Parameters
    ----------
    paper : str
        Such as "udoo".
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
    all_claims = claims(paper)
    known = [claim.location for claim in all_claims]
    check_keys(locations, known, kind="location")
    if not locations:
        return findings([(claim, claim.run()) for claim in all_claims], paper=paper)
    chosen = []
    for location in locations:
        chosen += [claim for claim in all_claims if claim.location == location]
    return findings([(claim, claim.run()) for claim in chosen], unfolded=True)
