"""Small helpers for the cells of a notebook."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import sympy

from hivmodels.display import markup
from hivmodels.display.markup import Html, Maths
from hivmodels.display.notebook import quote, quoted, verdicts

__all__ = ["equations", "quote", "quoted", "source", "table", "verdicts"]


def table(rows: Sequence[Mapping[str, object]]) -> Html:
    """One row for each dictionary, under the keys as headings. A cell is text, a number, a truth value or a formula.

    Parameters
    ----------
    rows : list of mappings
        Each from headings to cells. A missing cell is left blank.

    Returns
    -------
    str
        HTML, which shows as a table at the end of a cell.

    Examples
    --------
    >>> shown = hivmodels.notebook.table([{"Control": "condoms", "R₀": 0.8}])
    >>> "condoms" in shown
    True
    """
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = []
    for row in rows:
        cells.append([row.get(key, "") for key in header])
    return markup.table(header, cells)


def equations(sides: Mapping[str, sympy.Expr | sympy.Matrix]) -> Maths:
    r"""Typeset equations, one under another. Each key is a left side, in LaTeX.

    Parameters
    ----------
    sides : mapping
        From left sides to SymPy expressions or matrices.

    Returns
    -------
    str
        LaTeX, which is typeset at the end of a cell.

    Examples
    --------
    >>> print(hivmodels.notebook.equations({"R_0": hivmodels.parse("beta*D")}))
    \begin{aligned}R_0 &= D \beta\end{aligned}
    """
    return markup.aligned(sides)


def source(function: Callable[..., Any]) -> Html:
    """A function's code, folded away behind one click.

    Parameters
    ----------
    function : callable
        A function written in Python.

    Returns
    -------
    str
        HTML, which shows at the end of a cell.

    Examples
    --------
    >>> "def simulate" in hivmodels.notebook.source(hivmodels.simulate)
    True
    """
    name = escape(f"{function.__module__}.{function.__name__}")
    code = escape(inspect.getsource(function))
    return Html(
        f'<details class="source"><summary>The code of <code>{name}</code></summary><pre>{code}</pre></details>'
    )
