"""The Python that pages show without running it."""

import re

import pytest
from full_papers import FULL_PAPERS
from textbook import SIR

import hivmodels
from book.tools.pages import ROOT, find, listed


def run_examples(page, count=1):
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[:count]:
        exec(example, namespace)
    return namespace


def test_the_reference_example_runs_and_the_page_names_everything_public():
    found = run_examples("book/api.md", 2)
    assert found["runs"].values.shape == (1000, 101, 8)
    assert found["frame"]["R"][0.0] > 1 > found["frame"]["R"][100.0]
    documented = re.findall(r":: hivmodels\.([\w.]+)", (ROOT / "book/api.md").read_text("utf-8"))
    inner = [
        f"{module}.{name}" for module in ("notebook", "plot", "proofs") for name in getattr(hivmodels, module).__all__
    ]
    assert sorted(documented) == sorted([*hivmodels.__all__, *inner])


def test_the_example_ledger_gives_the_verdicts_that_the_page_says(monkeypatch):
    monkeypatch.setattr(hivmodels, "load", lambda _: SIR)
    assert [claim.run().verdict for claim in run_examples("book/add-a-paper.md")["CLAIMS"]] == ["typo", "gap"]


def test_the_example_model_file_gives_the_rows_that_the_page_shows(command, tmp_path):
    page = (ROOT / "book/add-a-paper.md").read_text("utf-8")
    model_file, shown = re.findall(r"```(?:toml|text)\n(.*?)```", page, re.DOTALL)
    (tmp_path / "smith.toml").write_text(model_file, "utf-8")
    status, out, _ = command("errata", tmp_path / "smith.toml")  # a slow machine shows progress on standard error
    assert status == 0
    assert shown in out
    # N′ ≤ Λ − μN, and I′ ≤ (β − γ − μ)I since S ≤ N. So both theorems are true, and Smith's function works.
    theorems = re.findall(r"^(\w+) +(Theorem \d) +\[(\w+)\]", out, re.MULTILINE)
    assert theorems == [("holds", "Theorem 1", "identity"), ("holds", "Theorem 2", "identity")]
    assert "The paper's function ℒ works" in out


def test_the_instructors_example_plants_an_error(capsys):
    formula = run_examples("book/instructors.md")["formula"]
    assert capsys.readouterr().out.strip() not in ("None", str(formula))


@pytest.mark.parametrize("page", listed(ROOT), ids=lambda page: page.name)
def test_a_page_that_shows_a_command_says_how_to_install_it(page):
    text = page.path.read_text("utf-8")
    shows_a_command = re.search(r"^```bash|`hivmodels [a-z]+", text, re.MULTILINE)
    assert not shows_a_command or "<install>`" in text or text.startswith("(install)=")


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_a_lesson_shows_the_computation_and_the_errata_have_its_section(paper):
    lesson = find(ROOT, paper)
    hidden = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
    cells = [cell for cell in lesson.read().cells if cell.cell_type == "code"]
    in_view = "\n".join(cell.source for cell in cells if not hidden & {*cell.metadata.get("tags", [])})
    assert "def f(t, y" in in_view and "solve_ivp(" in in_view
    assert f'errata.of_paper(results, "{paper}")' in find(ROOT, "errata").path.read_text("utf-8")


@pytest.mark.parametrize("page", listed(ROOT), ids=lambda page: page.name)
def test_every_exercise_is_graded_and_has_an_executed_solution(page):
    text = page.path.read_text("utf-8")
    exercises = re.findall(r"\{exercise\} (\w+):.*\n:label: (\S+)", text)
    solutions = dict(re.findall(r"\{solution-start\} (\S+)\n(.*?)\{solution-end\}", text, re.DOTALL))
    assert len(exercises) == text.count("{exercise}")
    for grade, label in exercises:
        assert grade in ("Pencil", "Computer", "Project")
        assert ":class: dropdown" in solutions[label] and "{code-cell}" in solutions[label]
