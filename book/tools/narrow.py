"""Draws a figure a second time, for a phone: narrow, with its panels stacked and its legends rewrapped.

The build's kernels run this file by its path, so it imports nothing from the book's tools.
"""

import copy
import io
import math
import re
import struct
import warnings
from base64 import b64encode
from itertools import combinations
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text

WIDTH = 3.7  # inches
DPI = 180  # about two dots for each pixel of the page
MAX_TEXT_WIDTH = 2.9  # inches, which leaves room for an axis beside it, or for a legend's key
MAX_UPRIGHT_LENGTH = 2.2  # inches, for the label of a vertical axis
PANEL_SCALE = 0.85  # a stacked panel's height, as a proportion of its height in the wide figure
LEGIBLE_PIXELS_PER_INCH = 72  # for a figure that scrolls: 12-point type is then 12 pixels high
WORD = re.compile(r"(?:\$[^$]*\$|\S)+")  # a formula is never broken


def describe_for_phones(figure: Figure) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return IPython's data and metadata: the narrow image, or else the width at which the figure is legible."""
    png = draw_narrow(figure) if can_stack(figure) else None
    if png is None:
        return {}, {"for_phones": {"width": round(LEGIBLE_PIXELS_PER_INCH * figure.get_figwidth())}}
    width, height = struct.unpack(">II", png[16:24])  # from the PNG's header
    return {}, {"for_phones": {"png": b64encode(png).decode(), "width": width, "height": height}}


def find_panels(figure: Figure) -> list[Any]:
    """Return the axes, without the colour bars."""
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def can_stack(figure: Figure) -> bool:
    """Whether the figure is one grid of plots that matplotlib lays out. A flow diagram is not: it has a fixed size."""
    panels = find_panels(figure)
    grids = {axes.get_gridspec() for axes in panels}
    is_one_grid = len(grids) == 1 and None not in grids and not figure.subfigs
    is_laid_out = isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine)
    return is_one_grid and is_laid_out and all(axes.axison or not axes.texts for axes in panels)


def draw_narrow(original: Figure) -> bytes | None:
    """Return the narrow version as a PNG, or None if its labels collide, or leave no room for the plots."""
    figure = copy_figure(original)
    figure.set_dpi(DPI)
    had_one_column = find_panels(figure)[0].get_gridspec().ncols == 1
    stack_panels(figure)
    for text in figure.texts:
        wrap_text(text)
    for legend in figure.legends:
        rewrap_legend(legend, WIDTH - 0.1)
        make_room(figure, legend)
    for axes in find_panels(figure):
        wrap_text(axes.title)
        wrap_text(axes.xaxis.label)
        wrap_text(axes.yaxis.label, MAX_UPRIGHT_LENGTH)
        own_legend = axes.get_legend()
        if own_legend is None:
            continue
        rewrap_legend(own_legend, MAX_TEXT_WIDTH)
        if had_one_column and not axes.get_title():  # the panel has lost width, so its legend could cover a curve
            own_legend.set_loc("lower center")
            own_legend.set_bbox_to_anchor((0.5, 1))
            make_room(figure, own_legend)

    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        figure.savefig(image, format="png", dpi=DPI, bbox_inches="tight", pad_inches=0.03)
    if any("constrained_layout not applied" in str(complaint.message) for complaint in complaints):
        return None
    if any(labels_collide(axes) for axes in find_panels(figure)):
        return None
    return image.getvalue()


def labels_collide(axes: Any) -> bool:
    """Whether words in a panel, or along its horizontal axis, run into each other."""
    labels = [*axes.texts, *axes.get_xticklabels()]
    level = [label for label in labels if label.get_visible() and label.get_text() and not label.get_rotation()]
    # Text's own method leaves out the arrow of an annotation. Boxes have some slack, so a slight overlap is harmless.
    boxes = [Text.get_window_extent(label).padded(-2) for label in level]
    return any(first.overlaps(second) for first, second in combinations(boxes, 2))


def copy_figure(figure: Figure) -> Figure:
    """Return a copy that pyplot does not know of, and so will not show."""
    manager = figure.canvas.manager
    figure.canvas.manager = None
    try:
        duplicate = copy.deepcopy(figure)
    finally:
        figure.canvas.manager = manager
    FigureCanvasAgg(duplicate)
    return duplicate


def stack_panels(figure: Figure) -> None:
    """Put the panels in one column, in reading order."""
    panels = [axes for axes in find_panels(figure) if axes.axison and axes.get_visible()]
    for axes in find_panels(figure):
        if axes not in panels:  # an unused place in the grid
            axes.remove()
    rows, columns = panels[0].get_gridspec().get_geometry()
    if columns == 1:
        figure.set_size_inches(WIDTH, figure.get_figheight())
        return
    for axes in panels:
        label_shared_axes(axes)
    places = sorted({axes.get_subplotspec().num1 for axes in panels})  # twin axes have the same place
    column = figure.add_gridspec(len(places), 1)
    for axes in panels:
        axes.set_subplotspec(column[places.index(axes.get_subplotspec().num1)])
    figure.set_size_inches(WIDTH, PANEL_SCALE * figure.get_figheight() / rows * len(places))


def label_shared_axes(axes: Any) -> None:
    """Give a panel the labels that it left to its neighbour in the same row or column."""
    place = axes.get_subplotspec()
    for other in axes.get_shared_y_axes().get_siblings(axes):
        other_place = other.get_subplotspec()
        if other_place and other_place != place and other_place.rowspan == place.rowspan:
            axes.tick_params(axis="y", labelleft=True)
            axes.set_ylabel(axes.get_ylabel() or other.get_ylabel())
    for other in axes.get_shared_x_axes().get_siblings(axes):
        other_place = other.get_subplotspec()
        if other_place and other_place != place and other_place.colspan == place.colspan:
            axes.tick_params(axis="x", labelbottom=True)
            axes.set_xlabel(axes.get_xlabel() or other.get_xlabel())


def wrap_text(text: Text, inches: float = MAX_TEXT_WIDTH) -> None:
    """Break a text that is too long into lines."""

    def fits() -> bool:
        box = text.get_window_extent()
        length = box.height if text.get_rotation() == 90 else box.width
        return length <= inches * DPI

    if fits():
        return
    wrapped, *words = WORD.findall(text.get_text())
    for word in words:
        text.set_text(f"{wrapped} {word}")
        wrapped += f" {word}" if fits() else f"\n{word}"
    text.set_text(wrapped)


def make_room(figure: Figure, legend: Legend) -> None:
    """Make the figure taller, so that its panels keep their height however many lines the legend takes."""
    figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / DPI)


def rewrap_legend(legend: Legend, inches: float) -> None:
    """Use fewer columns until the legend fits. `Legend.set_ncols` does nothing once a legend exists."""
    for text in legend.get_texts():
        wrap_text(text)
    box = legend.get_children()[0]
    _title, table = box.get_children()
    columns = table.get_children()  # these lists are the legend's own, so changing them rearranges it
    entries = [entry for column in columns for entry in column.get_children()]
    while len(columns) > 1 and legend.get_window_extent().width > inches * DPI:
        length = math.ceil(len(entries) / (len(columns) - 1))
        del columns[math.ceil(len(entries) / length) :]
        for number, column in enumerate(columns):
            column.get_children()[:] = entries[number * length : (number + 1) * length]
