"""The version of a figure that a phone shows."""

import matplotlib.pyplot as plt
import pytest
from textbook import SIR

from book.tools import narrow
from hivmodels import plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_panels_are_stacked_each_with_its_labels_and_the_original_is_untouched():
    with plot.panels(3, sharey=True) as (figure, row):
        row[0].set_ylabel("prevalence")
        figure.colorbar(row[2].imshow([[0, 1]], aspect="auto"), ax=row[2])
    stacked = narrow.copy_figure(figure)
    narrow.stack_panels(stacked)
    stacked.draw_without_rendering()
    first, second, third = narrow.find_panels(stacked)
    assert first.get_position().y0 > second.get_position().y1 > second.get_position().y0 > third.get_position().y1
    assert third.get_ylabel() == "prevalence" and third.get_yticklabels()
    assert row[2].get_ylabel() == "" and figure.get_figwidth() > 7
    assert plt.get_fignums() == [figure.number]


def test_a_long_legend_and_a_long_title_fit_the_width():
    with plot.panels(2) as (figure, (axes, _)):
        for number in range(4):
            axes.plot([0, number], label=f"a curve for which $R_0 = {number} + x$, with a label that runs on and on")
        axes.set_title("A title that is far too long to fit on one line of a phone's screen")
        figure.legend(loc="outside upper center", ncols=4)
    _, metadata = narrow.describe_for_phones(figure)
    assert metadata["for_phones"]["width"] <= 1.02 * narrow.WIDTH * narrow.DPI
    assert "png" in metadata["for_phones"]


def test_a_flow_diagram_is_not_redrawn_and_keeps_a_legible_width():
    figure = plot.diagram(SIR)
    _, metadata = narrow.describe_for_phones(figure)
    assert metadata == {"for_phones": {"width": round(72 * figure.get_figwidth())}}


def test_a_figure_whose_words_would_collide_scrolls_instead():
    with plot.panels() as (figure, axes):
        for column in range(8):
            axes.text((column + 0.5) / 8, 0.5, "missing", ha="center")
    _, metadata = narrow.describe_for_phones(figure)
    assert "png" not in metadata["for_phones"]
