"""The course pack, away from the checkout; and the folder that `make lab` keeps."""

import os
import re
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import nbformat
import pytest
from notebook_text import shown_text

from book.tools import pack, runs
from book.tools.lab import refresh
from book.tools.pages import ROOT, listed

PAGES = [page for page in listed(ROOT) if page.is_notebook()]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("student")
    pack.write_pack(ROOT, runs.current(PAGES), folder / "pack.zip")
    ZipFile(folder / "pack.zip").extractall(folder)
    return folder / pack.NAME


@pytest.mark.extended
@pytest.mark.skipif(sys.platform == "win32", reason="the three lines are for a POSIX shell")
def test_its_three_lines_give_a_fresh_environment_in_which_a_notebook_runs(course):
    *install, start = re.search(r"```bash\n(.*?)```", (course / "README.md").read_text("utf-8"), re.DOTALL)[
        1
    ].splitlines()
    script = [
        *install,
        f"{start} --version",  # tests/browser/test_lab.py opens it
        "jupyter execute real-data.ipynb --output=mine",
        "papermill primer-models.ipynb other.ipynb -p beta 1",
        "python -c 'import hivmodels; print(hivmodels.__file__)'",
        "hivmodels import within-host.xml --infected L,I,V -o patient.toml",
    ]
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "MPLBACKEND")}
    environment |= {
        "PATH": os.pathsep.join([str(Path(sys.executable).resolve().parent), *os.get_exec_path()]),
        "JUPYTER_DATA_DIR": str(course.parent / "jupyter"),  # hides the user's own kernels
        "PIP_COMPILE": "0",  # saves a minute
    }
    result = subprocess.run(
        ["bash", "-ec", "\n".join(script)], cwd=course, env=environment, capture_output=True, text=True
    )
    assert (len(install), result.returncode) == (2, 0), result.stderr
    assert str(course / ".venv") in result.stdout.rpartition("Successfully installed")[2]
    mine = nbformat.read(course / "mine.ipynb", 4)
    assert all("execution" in cell.metadata for cell in mine.cells if cell.cell_type == "code" and cell.source)
    assert "Of the 12 points held back" in shown_text(mine.cells)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_exercises_and_solutions_are_apart_and_no_markup_is_left(course, page):
    name = f"{page.path.stem}.ipynb"
    student = nbformat.read(course / name, 4)
    nbformat.validate(student)
    numbers = re.findall(r"\*\*Exercise (\d+)", shown_text(student.cells))
    assert len(numbers) == len(page.exercises()) == sum(not cell.source for cell in student.cells)
    text = shown_text(student.cells)
    assert ("The solutions are left out" in text) == bool(numbers)
    if numbers:
        solved = nbformat.read(course / "solutions" / name, 4)
        text = shown_text(solved.cells)
        assert re.findall(r"\*\*Solution to Exercise (\d+)", text) == numbers
        for solution in re.findall(
            r"\{solution-start\}.*?\{code-cell\}.*?\n(.*?)```", page.path.read_text("utf-8"), re.DOTALL
        ):
            assert not any(cell.source and solution.strip().endswith(cell.source) for cell in student.cells)
    assert not re.findall(r"\{[\w:-]+\}`|```\{|^:|^\(\S+\)=|\0", text, re.MULTILINE)


def test_every_link_between_the_notebooks_has_its_target(course):
    texts = {}
    for path in course.rglob("*.ipynb"):
        if ".venv" in path.parts:  # left by the test of a fresh environment
            continue
        cells = nbformat.read(path, 4).cells
        tables = [output.get("data", {}).get("text/html", "") for cell in cells for output in cell.get("outputs", [])]
        texts[path.resolve()] = "\n".join([shown_text(cells), *tables])
    broken, count = [], 0
    for path, text in texts.items():
        for file, label in re.findall(r'(?:\]\(|<a href=")([\w./-]+\.(?:ipynb|html)|(?=#))#?([^)"]*)', text):
            count += 1
            target = texts.get((path.parent / file).resolve() if file else path)
            if target is None or (label and f'<a id="{label}">' not in target):
                broken.append(f"{path.name}: {file}#{label}")
    assert count > 200 and broken == []


def test_no_students_cell_needs_a_name_from_a_solution(course):
    command = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--isolated",
        "--no-cache",
        "--select",
        "F821",
        *course.glob("*.ipynb"),
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("page", ["install", "your-paper", "real-data", "instructors"])
def test_a_pages_commands_run_in_the_pack_as_they_are_printed(course, command, monkeypatch, page):
    monkeypatch.chdir(course)
    lines = re.findall(r"^hivmodels (.*)", (ROOT / f"book/{page}.md").read_text("utf-8"), re.MULTILINE)
    assert lines and [command(*line.split())[0] for line in lines] == [0] * len(lines)


def test_lab_updates_its_own_files_and_keeps_a_readers(tmp_path):
    (tmp_path / "older").write_bytes(b"mine")
    assert refresh(tmp_path, dict.fromkeys(["a", "solutions/b", "older"], b"first")) == ["older"]
    (tmp_path / "a").write_bytes(b"mine")
    for _ in range(2):
        assert refresh(tmp_path, dict.fromkeys(["a", "solutions/b", "older"], b"second")) == ["a", "older"]
    assert [(tmp_path / name).read_bytes() for name in ("a", "solutions/b", "older")] == [b"mine", b"second", b"mine"]
