"""What a reader calls in a notebook."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from textbook import CLOSED_SIR, FOLDED, SIR

import hivmodels
from hivmodels import ModelError, analyse, load, notebook, plot, proofs
from hivmodels.claims.ledger import Claim, Finding, remark
from hivmodels.display import markup
from hivmodels.toolbox.report.terminal import errata_text

BOOK = Path(__file__).parents[2] / "book"


def positions(figure):
    return {text.get_text(): text.get_position() for text in figure.axes[0].texts}


@pytest.mark.parametrize(("name", "stages", "chains"), [("akinyemi", "EIA", "uc"), ("abdulrahman", "IAT", "UF")])
def test_parallel_chains_stay_parallel(name, stages, chains):
    places = positions(plot.diagram(load(name)))
    grid = np.array([[places[f"${stage}_{{{chain}}}$"] for stage in stages] for chain in chains])
    assert np.ptp(grid[..., 0], axis=0).max() < 1 and np.ptp(grid[..., 1], axis=1).max() < 1


def test_a_label_lies_on_its_own_arrow():
    places = positions(plot.diagram(SIR))
    assert places["$I$"][0] < places[r"$\gamma$"][0] < places["$R$"][0]
    assert places[r"$\gamma$"][1] == pytest.approx(places["$I$"][1], abs=1)


def test_a_phase_plane_marks_the_equilibria_and_draws_the_flow_only_where_it_has_one():
    axes = plot.phase_plane(SIR, "S", "I", [{}, {"S": 100}]).axes[0]
    lines = {line.get_label(): line for line in axes.lines}
    assert lines["stable"].get_xydata()[0] == pytest.approx([240, 760 / 6])
    assert not axes.collections and plot.phase_plane(CLOSED_SIR, "S", "I").axes[0].collections
    with pytest.raises(ModelError, match="unknown state"):
        plot.phase_plane(SIR, "S", "X")


def test_a_bifurcation_diagram_asks_for_a_parameter():
    assert len(plot.bifurcation(analyse(FOLDED, "beta"), analyse(SIR, "beta")).axes) == 2
    with pytest.raises(ModelError, match="needs a parameter to vary"):
        plot.bifurcation(analyse(SIR))


def test_sensitivity_ranks_the_parameters_and_takes_another_outcome():
    found = hivmodels.sensitivity(SIR, samples=64)
    assert (found.leaders(), found.elasticity["gamma"]) == (["beta", "gamma", "mu", "Lambda"], pytest.approx(-5 / 6))
    assert len(plot.sensitivity(found).axes) == 3
    other = hivmodels.sensitivity(SIR, {"beta": (0, 1), "mu": (0, 1)}, lambda x: x["beta"] + 2 * x["mu"], samples=256)
    assert [other.total[name].value for name in ("beta", "mu")] == pytest.approx([0.2, 0.8], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: SIR, r"\beta"),
        (lambda: analyse(SIR, "beta"), "R₀ = 4.16667"),
        (lambda: hivmodels.simulate(SIR, np.arange(50)), "6 of 50 times"),
        (lambda: hivmodels.sweep(SIR, {"beta": [0.1, 0.5]}, [9]), "2 scenarios"),
        (lambda: hivmodels.sensitivity(SIR, samples=16), "PRCC"),
        (lambda: hivmodels.prove(SIR), "attracts every solution"),
        (lambda: hivmodels.report(SIR)["Positivity"], "cannot go negative"),
        (lambda: notebook.source(plot.infected), "def infected"),
        (lambda: notebook.table([{"a": 1.5}, {"b": True}]), "<td>1.5</td><td></td>"),
    ],
)
def test_results_show_themselves(make, text):
    assert text in make()._repr_html_()


@pytest.mark.slow
def test_a_report_can_be_saved_and_names_its_sections(tmp_path):
    report = hivmodels.report(replace(SIR, name="<b>"))
    report.save(tmp_path / "r.html")
    assert "<h1>&lt;b&gt;</h1>" in (tmp_path / "r.html").read_text("utf-8")
    with pytest.raises(ModelError, match="did you mean 'Theorems'"):
        report["Theorem"]


@pytest.mark.parametrize("largest", [{"bta": 1}, {"beta": 0.1}])
def test_bad_sliders_are_refused(largest):
    with pytest.raises(ModelError, match=r"did you mean 'beta'|must reach"):
        hivmodels.sliders(SIR, largest)


def test_a_formula_in_a_verdict_is_typeset_on_a_page_and_plain_in_a_terminal():
    claim = Claim("(1)", "R is `beta/(gamma + mu)`, and `<b>` is text.", lambda _: Finding("holds", "identity", ""))
    page = markup.findings([(claim, claim.run())])
    assert r"\frac{\beta}{\gamma + \mu}" in page and "&lt;b&gt;" in page
    assert claim.as_row()["statement"] == "R is β/(γ + μ), and <b> is text."


def test_a_remark_has_no_strength():
    row = remark("Figure 1", "A diagram.", "Our copy lacks it.")
    assert "Strength" not in markup.findings([(row, row.run())])
    assert ">remark<" in markup.findings([(row, row.run())])
    assert "remark       Figure 1\n" in errata_text([row.as_row() | {"paper": "smith", "is_remark": True}])


@pytest.mark.parametrize("page", sorted(BOOK.glob("*.md")), ids=lambda page: page.stem)
def test_primers_and_solutions_import_public_names_only(page):
    text = page.read_text("utf-8")
    assert "globals()" not in text and "markup." not in text
    if not page.stem.startswith(("primer", "your-paper")):
        text = "".join(re.findall(r"\{solution-start\}.*?\{solution-end\}", text, re.DOTALL))
    assert set(re.findall(r"from hivmodels\.([\w.]+) import", text)) <= {"plot", "notebook", "proofs"}
    assert all(callable(getattr(proofs, name)) for name in proofs.__all__)
