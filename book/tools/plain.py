"""Turns a run into a notebook that reads well in JupyterLab, which knows no MyST, and that stays true when rerun.

A paragraph that quotes a computed number becomes a folded code cell, which writes the paragraph again on each run.
"""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import groupby
from textwrap import dedent

from myst_nb.core.variables import format_plain_text
from myst_nb.ext.glue import extract_glue_data_cell
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from .errors import BookError
from .markdown import QUOTE, Converter
from .pages import Page
from .parameters import GUARD
from .repository import Repository

FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
#: The tag of a cell that writes a paragraph.
PROSE = "computed-text"
_SETTINGS = {"parameters", "injected-parameters", GUARD}
_SOLUTION_EDGE = re.compile(r"^(```\{solution-(?:start|end)\}.*\n(?::.*\n)*```)$", re.MULTILINE)
_HOW_TO_RUN = (
    "This notebook runs in the course pack, which the book's first page offers: see the pack's `README.md`. "
    "There it also links to the other chapters. If a link opens a chapter at its top, click the link again."
)
_NO_SOLUTIONS = (
    "The solutions are left out, and each exercise has an empty cell to work in. "
    "You can find the solutions in the book, and in the pack's folder `solutions`."
)
_WRITE = '''\
# Text with computed values
from IPython.display import Markdown
from hivmodels.notebook import quoted

Markdown(rf"""
{text}
""")'''


def plain_notebook(
    run: NotebookNode, page: Page, *, solutions: bool = True, repository: Repository | None = None, pack: str = ""
) -> NotebookNode:
    """A copy of `run` in plain Markdown. Without `solutions`, each exercise has an empty cell to work in.

    `pack` is the path from the notebook's folder to that of the other chapters, such as "../".
    """
    notebook = deepcopy(run)
    values, quoting_cell = {}, {}
    for cell in notebook.cells:
        for name, output in extract_glue_data_cell(cell):  # also removes them from the cell's outputs
            values[name], quoting_cell[name] = output.data.get("text/plain", ""), cell.id
    converter = Converter(page, pack)
    notes = [_HOW_TO_RUN] if page.is_notebook() else []
    if not solutions:
        notebook.cells = list(_without_solutions(notebook.cells))
        if page.exercises():
            notes.append(_NO_SOLUTIONS)
    cells: list[NotebookNode] = []
    computed: set[str] = set()
    for cell in _with_settings_first(notebook.cells, notes):
        text = cell.source
        if cell.cell_type == "code":
            computed.update(name for name, home in quoting_cell.items() if home == cell.id)
            text = cell.metadata.pop("mystnb", {}).get("figure", {}).get("caption", "")
            cells.append(_as_shown(cell))
        elif "remove-cell" in cell.metadata.get("tags", []):
            continue
        text = converter.convert(text)
        if missing := {quote["name"] for quote in QUOTE.finditer(text)} - values.keys():
            raise BookError(f"{page.name}.md quotes {min(missing)!r}, but no cell of this run gave it a value.")
        cells += _prose_cells(text, values, computed)
    if "{cite" in converter.source and "{bibliography}" not in converter.source:
        cells.append(new_markdown_cell("## References\n\n" + converter.convert("```{bibliography}\n```")))
    if repository:
        cells.insert(0, new_code_cell(repository.install_cell("\n".join(cell.source for cell in cells))))
    for count, cell in enumerate((cell for cell in cells if cell.cell_type == "code" and cell.source), 1):
        for counted in (cell, *(output for output in cell.outputs if "execution_count" in output)):
            counted.execution_count = count
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # the same in every build
    notebook.cells = cells
    notebook.metadata = {
        key: notebook.metadata[key] for key in ("kernelspec", "language_info") if key in notebook.metadata
    }
    return notebook


def _without_solutions(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    is_solution = False
    for cell in cells:
        if cell.cell_type == "code":
            if not is_solution:
                yield cell
            continue
        for piece in _SOLUTION_EDGE.split(cell.source):
            if _SOLUTION_EDGE.fullmatch(piece):
                is_solution = "{solution-start}" in piece
                if is_solution:
                    yield new_code_cell()
            elif not is_solution:
                yield new_markdown_cell(piece, metadata=cell.metadata)


def _with_settings_first(cells: list[NotebookNode], notes: list[str]) -> list[NotebookNode]:
    """The title, the notes on use, and the parameters with their check, so that any change is announced at the top."""
    settings = [cell for cell in cells if _SETTINGS & {*cell.metadata.get("tags", [])}]
    first, *rest = (cell for cell in cells if cell not in settings)
    title = re.match(r"(?:.*\n)*?# .*", first.source) if first.cell_type == "markdown" else None
    if not title:
        return [*settings, first, *rest]
    opening = new_markdown_cell(first.source[title.end() :])
    heading = new_markdown_cell("\n\n".join([title[0], *(f"*{note}*" for note in notes)]))
    return [heading, *settings, opening, *rest]


def _as_shown(cell: NotebookNode) -> NotebookNode:
    tags = set(cell.metadata.get("tags", []))
    if tags & FOLDED and "parameters" not in tags:
        cell.metadata.jupyter = {"source_hidden": True}
    if tags & {"remove-cell", "remove-output"} and GUARD not in tags:
        cell.outputs = []
    return cell


def _prose_cells(text: str, values: Mapping[str, str], computed: set[str]) -> Iterator[NotebookNode]:
    """A value that only a later cell computes stays as text. The tests check that no parameter changes it."""

    def filled(quote: re.Match[str]) -> str:
        return str(format_plain_text(values[quote["name"]], quote["spec"]))

    text = QUOTE.sub(lambda quote: quote[0] if quote["name"] in computed else filled(quote), text)
    for is_computed, paragraphs in groupby(text.split("\n\n"), key=lambda part: bool(QUOTE.search(part))):
        passage = "\n\n".join(paragraphs)
        if is_computed:
            yield _writing_cell(dedent(passage), QUOTE.sub(filled, dedent(passage)))
        elif passage.strip():
            yield new_markdown_cell(passage)


def _writing_cell(template: str, text: str) -> NotebookNode:
    literal = template.replace("{", "{{").replace("}", "}}").replace('"""', "{3 * chr(34)}")
    source = _WRITE.format(text=QUOTE.sub(r"{quoted['\g<name>']:\g<spec>}", literal).replace("']:}", "']}"))
    shown = {"text/markdown": f"\n{text}\n", "text/plain": "<IPython.core.display.Markdown object>"}
    metadata = {"tags": [PROSE], "jupyter": {"source_hidden": True}, "cellView": "form"}  # the last is Colab's
    return new_code_cell(source, metadata=metadata, outputs=[new_output("execute_result", shown)])
