import pytest
from textbook import FOLDED, SIR

from hivmodels import simulate
from hivmodels.analyses.bifurcation import bifurcate
from hivmodels.display import markup
from hivmodels.display.diagram import flow_diagram
from hivmodels.display.plots import plot_bifurcation, plot_states
from hivmodels.syntax.expressions import parse
from hivmodels.syntax.notation import html_text, latex, latex_name, plain


@pytest.mark.parametrize(
    ("name", "expected"),
    [("lambda", r"\lambda"), ("β", r"\beta"), ("beta_m_star", r"\beta_{m}^{*}"), ("rate", r"\mathrm{rate}")],
)
def test_names_in_latex(name, expected):
    assert latex_name(name) == expected


def test_expressions_read_as_a_paper_prints_them():
    assert plain(parse("(1 - epsilon_c)*I^2")) == "I²·(1 − ε_c)"
    assert latex(parse("-(gamma + mu)*I*S"), last=["S", "I"]).replace(" ", "") == r"-\left(\gamma+\mu\right)SI"
    assert latex(parse("I*S*beta/N"), last=["S", "I"]) == r"\frac{\beta S I}{N}"
    assert r"- \left(\gamma + \mu\right) I" in markup.equations(SIR)


def test_text_stays_text_in_a_table():
    assert html_text("max_age 2α_0 r_m²") == "max_age 2α<sub>0</sub> r<sub>m</sub>²"
    assert "<td>&lt;b&gt;\xa0R<sub>C</sub></td>" in markup.table(["x"], [["<b> R_C"]])


def test_the_diagram_labels_every_state_and_flow():
    labels = [text.get_text() for text in flow_diagram(SIR).axes[0].texts]
    assert len(labels) == len(SIR.states) + len(SIR.flows)
    assert {"$S$", r"$\gamma$", r"$\Lambda$"} <= set(labels)


def test_plots_draw_the_computed_curves():
    run = simulate(SIR, [0, 1, 2])
    assert (plot_states(run).axes[1].lines[0].get_ydata() == run["I"]).all()
    lines = {line.get_label(): line for line in plot_bifurcation(bifurcate(FOLDED, "beta")).axes[0].lines}
    assert lines["fold"].get_xydata()[0] == pytest.approx([3 / 4, 1 / 3])
