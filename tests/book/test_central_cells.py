"""A cell that says it checks something stops its chapter when an error is planted in it."""

import ast
from collections import defaultdict

import matplotlib.pyplot as plt
import pytest
from full_papers import FULL_PAPERS

from book.tools.errors import BookError
from book.tools.execute import execute
from book.tools.pages import ROOT, Page, find, listed


def slips(page):
    """From the page's front matter: pairs of a text in a checking cell, and a slip to put in its place."""
    return page.read().metadata.get("hivmodels", {}).get("slips", [])


def names(source):
    """Those that a cell defines, and those that it uses."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Name):
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.id)
        elif isinstance(node, ast.FunctionDef | ast.alias):
            defined.add(getattr(node, "asname", None) or node.name)
    return defined, used


def cells_needed(cells, last):
    """The positions of a cell and of the earlier ones that it rests on, which saves drawing the whole chapter."""
    needed, wanted = {last}, names(cells[last])[1]
    for position in reversed(range(last)):
        defined, used = names(cells[position])
        if defined & wanted:
            needed.add(position)
            wanted = (wanted - defined) | used
    return needed


@pytest.mark.parametrize("page", [page for page in listed(ROOT) if slips(page)], ids=lambda page: page.name)
def test_each_slip_in_a_checking_cell_is_an_error(page, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    cells = [cell.source for cell in page.read().cells if cell.cell_type == "code"]
    planted, needed = defaultdict(list), set()
    for right, wrong in slips(page):
        positions = [position for position, source in enumerate(cells) if right in source]
        assert len(positions) == 1, f"{right!r} must be in exactly one cell"
        planted[positions[0]].append(cells[positions[0]].replace(right, wrong))
        needed |= cells_needed(cells, positions[0])
    namespace = {}
    for position in sorted(needed):
        before = dict(namespace)
        exec(cells[position], namespace)
        for source in planted[position]:
            with pytest.raises(AssertionError):
                exec(source, dict(before))


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_every_lesson_has_slips_to_catch(paper):
    assert slips(find(ROOT, paper))


def test_such_an_error_stops_the_build_at_its_line(tmp_path):
    page = find(ROOT, "primer-models")
    right, wrong = slips(page)[0]
    text = page.path.read_text("utf-8")
    (tmp_path / "planted.md").write_text(text.replace(right, wrong), "utf-8")
    line = text[: text.rindex("```{code-cell}", 0, text.rindex(right))].count("\n") + 1
    with pytest.raises(BookError, match=rf"planted\.md:{line}: AssertionError"):
        execute(Page(tmp_path, "planted"), sharp=False)
