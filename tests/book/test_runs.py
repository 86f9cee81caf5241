import json
import sys

import pytest

from book.tools import runs
from book.tools.errors import BookError
from book.tools.execute import execute


def printed(notebook):
    return notebook.cells[1].outputs[0].text.strip()


def test_editing_a_chapter_reruns_that_chapter_only(write_page):
    code = "import uuid; print(uuid.uuid4())"
    one, two = write_page("one", code), write_page("two", code)
    before = runs.current([one, two])
    write_page("one", code, "More prose.")
    after = runs.current([one, two])
    assert printed(after[one]) != printed(before[one])
    assert printed(after[two]) == printed(before[two])


@pytest.mark.parametrize(
    ("name", "matters"),
    [
        ("hivmodels/__init__.py", True),
        ("hivmodels/papers/model.toml", True),
        ("book/data/cases.csv", True),
        ("hivmodels/__pycache__/x.pyc", False),
        ("book/index.md", False),
        ("book/references.bib", False),
    ],
)
def test_which_files_make_every_run_stale(tiny, name, matters):
    before = runs.fingerprint(tiny)
    (tiny / name).parent.mkdir(exist_ok=True)
    (tiny / name).write_text("changed")
    assert (runs.fingerprint(tiny) != before) == matters


def test_installing_a_package_makes_every_run_stale(tiny, tmp_path, monkeypatch):
    before = runs.fingerprint(tiny)
    (tmp_path / "extra-1.dist-info").mkdir()
    (tmp_path / "extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert runs.fingerprint(tiny) != before


def test_every_failure_is_reported_with_its_place(write_page):
    pages = [
        write_page("raises", "1 / 0"),
        write_page("warns", "import warnings; warnings.warn('careful')"),
        write_page("dies", "import os; os._exit(1)"),
    ]
    with pytest.raises(BookError) as caught:
        runs.current(pages)
    message = str(caught.value)
    assert "book/raises.md:6: ZeroDivisionError" in message
    assert "book/warns.md:6: the cell warned" in message and "careful" in message
    assert "book/dies.md: Kernel died" in message


@pytest.mark.parametrize("code", ["raise SystemExit", "import sys; sys.exit(0)", "import sys; sys.exit('stop')"])
def test_a_page_that_exits_is_refused(write_page, code):
    page = write_page("exits", f"import warnings; warnings.simplefilter('ignore'); {code}", "```{code-cell}\n1\n```")
    with pytest.raises(BookError, match=r"exits\.md:6: .*SystemExit"):
        runs.current([page])
    assert not (page.root / "_build/runs/book/exits.ipynb").exists()


def test_a_skipped_cell_is_refused_but_an_empty_one_is_not(write_page):
    page = write_page("skips", "", "```{code-cell}\n:tags: [skip-execution]\n\nassert False\n```")
    with pytest.raises(BookError, match=r"skips\.md:10: the cell was skipped"):
        execute(page)


def test_complaints_about_the_machines_fonts_are_dropped(write_page):
    page = write_page("fonts", "import sys; print('Fontconfig warning: unknown element', file=sys.stderr)")
    assert execute(page).cells[1].outputs == []


def test_a_line_that_is_printed_in_two_pieces_stays_one_line(write_page):
    page = write_page("pieces", "print('one', end=' ', flush=True); print('line')")
    assert [output.text for output in execute(page).cells[1].outputs] == ["one line\n"]


def test_the_kernel_is_this_interpreter(write_page, tmp_path, monkeypatch):
    other = tmp_path / "kernels/python3"
    other.mkdir(parents=True)
    spec = {"argv": [str(tmp_path / "no-such-python")], "display_name": "Other", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    assert printed(execute(write_page("which", "import sys; print(sys.executable)"))) == sys.executable
