"""A model's report, for a notebook or a script."""

import os
from dataclasses import dataclass
from pathlib import Path

from hivmodels.core.model import Model
from hivmodels.display.markup import Html, block_html
from hivmodels.errors import check_keys
from hivmodels.toolbox.output import write_whole
from hivmodels.toolbox.report.contents import SECTIONS, ReportContents
from hivmodels.toolbox.report.page import report_html


@dataclass(frozen=True)
class Report:
    """`report["Positivity"]` is one section. A notebook shows a section, or the whole."""

    _contents: ReportContents

    @property
    def titles(self) -> tuple[str, ...]:
        """The sections' titles, in order."""
        return tuple(SECTIONS)

    def __getitem__(self, title: str) -> Html:
        check_keys([title], SECTIONS, kind="section")
        blocks = self._contents.section(title)
        return Html("".join(map(block_html, blocks)))

    def _repr_html_(self) -> str:
        return "".join(f"<h3>{title}</h3>{self[title]}" for title in self.titles)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as one page that opens offline, as `hivmodels report` does."""
        write_whole(Path(path), report_html(self._contents))


def report(
    model: Model, vary: str | None = None, until: float | None = None, search: bool = False, at: float | None = None
) -> Report:
    """Everything that the package can say of a model, its claims included. A section is worked out when asked for.

    Parameters
    ----------
    model : Model
        The model to report on.
    vary : str, optional
        The parameter of the bifurcation diagram. By default, the one that drives transmission.
    until : float, optional
        The end of the simulation. By default it is chosen.
    search : bool
        Whether to search for a Lyapunov function even if that is slow.
    at : float, optional
        A time at which to freeze the rates for the analysis.

    Returns
    -------
    Report
        Index it by a title for one section, or `save` it whole.

    Examples
    --------
    >>> report = hivmodels.report(hivmodels.load("udoo"))
    >>> report.titles[:2]
    ('Claims', 'The model')
    """
    return Report(ReportContents(model, published=model, vary=vary, until=until, search=search, at=at))
