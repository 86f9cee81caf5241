"""The notebooks that readers download, rerun by plain papermill: on the other side of each threshold, and briefly."""

import ast
import math
import os
import subprocess
import sys
from symtable import symtable

import nbformat
import pytest
from nbformat.v4 import new_code_cell
from notebook_text import shown_text
from scipy.special import lambertw

from book.tools import WITHOUT_ADDRESS_GRAMMAR, pack, runs
from book.tools.execute import KERNEL_CONFIG, kernel_environment
from book.tools.guard import check_parameters
from book.tools.markdown import QUOTE, Converter
from book.tools.pages import ROOT, listed
from book.tools.parameters import GUARD, declared
from book.tools.plain import PROSE, plain_notebook

PAGES = [page for page in listed(ROOT) if page.is_notebook() and declared(page)]
#: What decides each page's outcome, and whether the book's own values put it above 1.
THRESHOLDS = {
    "primer-models": ("sir", True),
    "primer-thresholds": ("si", True),
    "primer-control": ("sir", True),
    "oguntolu": ("scenario", True),
    "udoo": ("scenario", False),
    "akinyemi": ("scenario", False),
    "abdulrahman": ("scenario", False),
}
# An editable install would otherwise expose `book` too.
WITHOUT_THE_BOOK = """
import sys
class Missing:
    def find_spec(name, *_):
        if name in ("myst_nb", "sphinx", "jupyter_book", "book"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Missing)
"""


def other_parameters(page):
    other = page.read().metadata.get("hivmodels", {}).get("other_parameters", [])
    return [dict(values) for values in (other if isinstance(other, list) else [other])]


def book_notebook(page):
    return plain_notebook(runs.current([page])[page], page)


def papermill(notebook, values, folder):
    """As a student would, among the course pack's files."""
    for name, content in pack.course_files(ROOT, {}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    nbformat.write(notebook, folder / "in.ipynb")
    settings = [word for name, value in values.items() for word in ("-p", name, str(value))]
    environment = kernel_environment(ROOT) | {"JUPYTER_DATA_DIR": os.devnull}  # hides the user's own kernels
    script = f"{WITHOUT_ADDRESS_GRAMMAR}; from papermill.cli import papermill; papermill()"
    command = [sys.executable, "-c", script, "in.ipynb", "out.ipynb", *settings]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    return result, nbformat.read(folder / "out.ipynb", 4)


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


def quoted_ahead(page):
    """The names that the prose quotes above the cell that computes them."""
    converter, computed, ahead = Converter(page), set(), set()
    for cell in runs.current([page])[page].cells:
        computed |= {output.get("metadata", {}).get("scrapbook", {}).get("name") for output in cell.get("outputs", [])}
        if cell.cell_type == "markdown":
            ahead |= {quote["name"] for quote in QUOTE.finditer(converter.convert(cell.source))} - computed
    return ahead


def quoted_values(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return {x.metadata.scrapbook.name: x.data for x in outputs if "scrapbook" in x.get("metadata", {})}


def sentences_of_primer_models(beta, years):
    r0 = beta / 0.2
    peak = 1 - (1 + math.log(0.999 * r0)) / r0 if 0.999 * r0 > 1 else 0.001
    escaped = -lambertw(-0.999 * r0 * math.exp(-r0)).real / r0
    turn = "peaks at" if peak > 0.001 else "only falls, from"
    return [f"prevalence {turn} {100 * peak:.3g}%, and {100 * escaped:.3g}% of people are never infected"]


def sentences_of_primer_thresholds(beta, kappa):
    fold = ((math.sqrt(2 * kappa) + math.sqrt(kappa * (kappa + 3))) / (kappa + 1)) ** 2 / 3
    return [
        f"the sum is {(beta + 0.2 * 0.1 / 0.32) / 0.12:.4f}",
        f"ends at the {'endemic' if beta > 0.12 else 'disease-free'} state",
        f"the fold is at R₀ = {fold:.4g}" if kappa > 1.5 else "so there is no fold",
        "an established one goes on" if kappa > 1.5 and fold < 2.5 / 3 else "an established one ends too",
    ]


SENTENCES = {"primer-models": sentences_of_primer_models, "primer-thresholds": sentences_of_primer_thresholds}


@pytest.mark.extended
@pytest.mark.parametrize(
    ("page", "turn"),
    [(page, turn) for page in PAGES for turn in range(len(other_parameters(page)))],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_rerun_follows_its_parameters_and_says_so(page, turn, tmp_path):
    name, values, notebook = page.path.stem, other_parameters(page)[turn], book_notebook(page)
    assert values.keys() <= declared(page).keys()
    notebook.cells.insert(1, new_code_cell(KERNEL_CONFIG.read_text("utf-8") + WITHOUT_THE_BOOK))
    model, is_above = THRESHOLDS.get(name, (None, None))
    if model:
        notebook.cells.append(new_code_cell(f"print(hivmodels.reproduction_number({model}))"))
    result, rerun = papermill(notebook, values, tmp_path)
    assert result.returncode == 0, result.stderr
    streams = [output for cell in rerun.cells for output in cell.get("outputs", []) if output.get("name") == "stderr"]
    assert [stream.text for stream in streams if "Fontconfig" not in stream.text] == []

    assert pictures(rerun) > 0
    top = shown_text(rerun.cells[:5])
    assert all(f"{key} = {value!r} (the book has" in top for key, value in values.items())
    assert "is of the book's values" in top
    if model and turn == 0:
        assert (float(rerun.cells[-1].outputs[0].text) > 1) != is_above
    for sentence in SENTENCES.get(name, lambda **_: [])(**values):
        assert sentence in shown_text(rerun.cells)
    before, after = quoted_values(runs.current([page])[page]), quoted_values(rerun)
    assert [key for key in quoted_ahead(page) if before[key] != after[key]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_number_has_a_range_and_no_later_cell_replaces_a_parameter(page):
    assert other_parameters(page), "add `hivmodels: {other_parameters: {name: value}}` to the front matter"
    parameters = declared(page)
    assert all(x.allowed or isinstance(ast.literal_eval(x.default), str) for x in parameters.values())
    for horizon in parameters.keys() & {"years", "horizon"}:
        assert parameters[horizon].allowed[0] in [values.get(horizon) for values in other_parameters(page)]
    cells = [cell for cell in page.read().cells if cell.cell_type == "code"]
    later = "\n".join(cell.source for cell in cells if "parameters" not in cell.metadata.get("tags", []))
    assigned = {x.get_name() for x in symtable(later, page.name, "exec").get_symbols() if x.is_assigned()}
    assert not assigned & parameters.keys()


@pytest.mark.extended
def test_run_all_writes_the_paragraphs_that_the_download_holds(tmp_path):
    (page,) = [page for page in PAGES if page.name == "book/primer-thresholds"]
    notebook = book_notebook(page)
    _, rerun = papermill(notebook, {}, tmp_path)
    before, after = (
        [shown_text([cell]) for cell in x.cells if PROSE in cell.metadata.get("tags", [])] for x in (notebook, rerun)
    )
    assert before == after and len(before) > 5
    assert [cell.outputs for cell in rerun.cells if GUARD in cell.metadata.tags] == [[]]
    for sentence in sentences_of_primer_thresholds(0.3, 10):
        assert sentence in shown_text(rerun.cells)


@pytest.mark.extended
def test_papermill_refuses_a_value_outside_the_range(tmp_path):
    result, _ = papermill(book_notebook(PAGES[0]), {"beta": -1}, tmp_path)
    assert result.returncode and "beta = -1, but this page runs only if beta is a number from 0 to 3" in result.stderr


@pytest.mark.parametrize(
    ("value", "original", "allowed"),
    [
        *[(value, 0.5, (0, 1)) for value in (1.01, math.nan, "1/4", True, None)],
        *[(value, 0, range(10)) for value in (10, 1.5, 2.0)],
        (100, 128, [128, 256]),
        (256.0, 128, [128, 256]),
    ],
)
def test_the_guard_refuses(value, original, allowed):
    with pytest.raises(ValueError, match="runs only if x is"):
        check_parameters(x=(value, original, allowed))


def test_a_readers_text_stays_text_in_the_notice(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda forms, raw: shown.append(forms["text/html"]))
    check_parameters(model_file=("<b>.toml", "", []))
    assert "&lt;b&gt;.toml" in shown[0]
