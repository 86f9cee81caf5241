"""The flow diagram. Graphviz places everything, and matplotlib draws it, so that the labels are mathematics."""

from collections import defaultdict
from functools import lru_cache

import matplotlib.pyplot as plt
import numpy as np
import pygraphviz
import sympy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from sympy import Expr

from hivmodels.core.model import Model
from hivmodels.core.notation import latex, latex_name, plain
from hivmodels.core.numeric import Array
from hivmodels.display.plots import BLUE, STYLE, VERMILION

_FONT_SIZE = 12
_LONGEST_LABEL = 45
_BOX_HEIGHT = 32
_OUTSIDE = ""


def _label(model: Model, rate: Expr, source: str) -> str:
    """The rate per person where the flow is proportional to its source, and otherwise the whole rate."""
    shown = sympy.factor_terms(rate)
    if any(factor.as_base_exp()[0] == sympy.Symbol(source) for factor in sympy.Mul.make_args(sympy.numer(shown))):
        shown /= sympy.Symbol(source)
    if len(plain(shown)) > _LONGEST_LABEL:
        return "see equations"
    return f"${latex(shown, last=(*model.definitions, *model.states))}$".replace(r"\frac", r"\dfrac")


@lru_cache(maxsize=1024)
def _extent(text: str) -> tuple[float, float]:
    parsed = MathTextParser("path").parse(text, prop=FontProperties(size=_FONT_SIZE))
    return parsed.width, parsed.height


def _layout(model: Model) -> tuple[pygraphviz.AGraph, dict[tuple[str, str], str]]:
    rates: dict[tuple[str, str], Expr] = defaultdict(int)
    for flow in model.flows:
        rates[flow.source or _OUTSIDE, flow.target or _OUTSIDE] += flow.rate
    # Graphviz sees only numbers and sizes, never a user's text.
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nodesep=0.2, ranksep=0.3)
    graph.node_attr.update(shape="box", label="", fixedsize=True, height=_BOX_HEIGHT / 72)
    node = {name: f"n{number}" for number, name in enumerate(model.states)}
    for name in model.states:
        graph.add_node(node[name], width=max(44, _extent(f"${latex_name(name)}$")[0] + 20) / 72)
    labels = {}
    for (source, target), rate in rates.items():
        ends = node.get(source, f"into{node.get(target)}"), node.get(target, f"from{node.get(source)}")
        if not (source and target):
            graph.add_node(ends[bool(source)], shape="point", width=0.01, height=0.01)
        labels[ends] = _label(model, rate, source)
        width, height = _extent(labels[ends])
        space = (
            f'<<TABLE FIXEDSIZE="TRUE" WIDTH="{width + 8:.0f}" HEIGHT="{height + 8:.0f}"><TR><TD></TD></TR></TABLE>>'
        )
        graph.add_edge(*ends, label=space, weight=1 if not target else 4, arrowsize=0.7)
    graph.layout("dot")
    return graph, labels


def _points(text: str) -> Array:
    return np.array([pair.split(",") for pair in text.split()], dtype=float)


def flow_diagram(model: Model) -> Figure:
    """States as boxes, with the infected ones shaded, and flows as arrows."""
    with plt.rc_context(STYLE):
        graph, labels = _layout(model)
        width, height = _points(graph.graph_attr["bb"])[0, 2:] + 12
        figure = plt.figure(figsize=(width / 72, height / 72))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-6, width - 6), ylim=(-6, height - 6))
        axes.set_axis_off()
        for number, name in enumerate(model.states):
            _draw_state(axes, graph.get_node(f"n{number}"), name, name in model.infected)
        for edge in graph.edges():
            colour = "#222222" if edge[1].startswith("n") else "#777777"
            _draw_arrow(axes, edge.attr["pos"], colour)
            x, y = _points(edge.attr["lp"])[0]
            axes.text(x, y, labels[edge[0], edge[1]], size=_FONT_SIZE, ha="center", va="center", color=colour)
    return figure


def _draw_state(axes: Axes, node: pygraphviz.Node, name: str, infected: bool) -> None:
    (x, y), width = _points(node.attr["pos"])[0], 72 * float(node.attr["width"])
    edge, face = (VERMILION, "#fbe3d3") if infected else (BLUE, "white")
    corner, style = (x - width / 2, y - _BOX_HEIGHT / 2), "round,pad=0,rounding_size=5"
    axes.add_patch(FancyBboxPatch(corner, width, _BOX_HEIGHT, style, ec=edge, fc=face, lw=1.6))
    axes.text(x, y, f"${latex_name(name)}$", size=_FONT_SIZE + 1, ha="center", va="center")


def _draw_arrow(axes: Axes, spline: str, colour: str) -> None:
    """Graphviz gives the tip, marked "e", and then a Bézier curve that stops at the head's base."""
    tip, *curve = _points(spline.removeprefix("e,"))
    codes = [Path.MOVETO] + [Path.CURVE4] * (len(curve) - 1)
    axes.add_patch(PathPatch(Path(curve, codes), fill=False, color=colour, linewidth=1.1))
    across = 0.4 * (tip - curve[-1])[::-1] * [1, -1]
    axes.add_patch(Polygon([tip, curve[-1] + across, curve[-1] - across], color=colour, linewidth=0.5))
