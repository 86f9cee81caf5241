"""The flow diagram. Graphviz places the states, and matplotlib draws it, so that the labels are mathematics."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, cast

import matplotlib.pyplot as plt
import numpy as np
import pygraphviz
import sympy
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from scipy.spatial.distance import cdist
from sympy import Expr

from hivmodels.core.canonical import expanded
from hivmodels.core.description import symbols
from hivmodels.core.flows import Flow
from hivmodels.core.model import Model
from hivmodels.core.numeric import Array
from hivmodels.display.plots import BLUE, STYLE, VERMILION
from hivmodels.syntax.notation import latex, latex_name, plain
from hivmodels.syntax.switches import Switch

_FONT_SIZE = 12
MAX_LABEL_LENGTH = 45
_BOX_HEIGHT = 32
_OUTSIDE = ""
_DARK = "#222222"
_LIGHT = "#666666"
#: The distance, in points, at which one thing is clear of another.
_CLEAR = 9.0
#: A stage and a chain, as in I_u or I2.
_STAGE_AND_CHAIN = re.compile(r"(.+?)_?((?<=_).+|\d+)")


def _label(model: Model, rate: Expr, source: str) -> str:
    """The rate per person where the flow is proportional to its source, and otherwise the whole rate."""
    shown = sympy.factor_terms(rate)
    factors = sympy.Mul.make_args(sympy.numer(shown))
    if any(factor.as_base_exp()[0] == sympy.Symbol(source) for factor in factors):
        shown /= sympy.Symbol(source)
    if len(plain(shown)) > MAX_LABEL_LENGTH or shown.has(Switch):
        return "see equations"
    return f"${latex(shown, last=(*model.definitions, *model.states))}$".replace(r"\frac", r"\dfrac")


@lru_cache(maxsize=1024)
def _text_size(text: str) -> tuple[float, float]:
    parsed = MathTextParser("path").parse(text, prop=FontProperties(size=_FONT_SIZE))
    return parsed.width, parsed.height


def _parallel_states(states: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The states of parallel chains, such as I_u and I_c, each with its stage and its chain."""
    parts = {}
    for name in states:
        match = _STAGE_AND_CHAIN.fullmatch(name)
        if match:
            parts[name] = match.groups()
    stages = Counter(stage for stage, _ in parts.values())
    chains = Counter(chain for _, chain in parts.values())
    return {name: (stage, chain) for name, (stage, chain) in parts.items() if stages[stage] > 1 and chains[chain] > 1}


def _layout(model: Model, labels: Mapping[tuple[str, str], str]) -> pygraphviz.AGraph:
    """Place the states, with each stage in one column and each chain in one row. Births and deaths come later."""
    in_chains = _parallel_states(model.states)
    # Graphviz sees only numbers and sizes, never a user's text.
    spacing = 0.62 if in_chains else 0.4
    graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nodesep=spacing, ranksep=0.36)
    graph.node_attr.update(shape="box", label="", fixedsize=True, height=_BOX_HEIGHT / 72)
    node = {name: f"n{number}" for number, name in enumerate(model.states)}
    for name in model.states:
        text_width, _ = _text_size(f"${latex_name(name)}$")
        graph.add_node(node[name], width=max(44, text_width + 20) / 72)  # Graphviz takes inches, of 72 points
    for stage in dict.fromkeys(stage for stage, _ in in_chains.values()):
        column = [node[name] for name, (its_stage, _) in in_chains.items() if its_stage == stage]
        graph.add_subgraph(column, rank="same")
    for number, ((source, target), label) in enumerate(labels.items()):
        if not (source and target):
            continue
        is_across = source in in_chains and target in in_chains and in_chains[source][0] == in_chains[target][0]
        # The label will lie on the arrow, so it needs room along it, and little beside it.
        width = _text_size(label)[0] + 8
        room = f'<<TABLE FIXEDSIZE="TRUE" BORDER="0" WIDTH="{width:.0f}" HEIGHT="14"><TR><TD></TD></TR></TABLE>>'
        # An arrow that skips a stage bends round it, so that the stages themselves can stay in line.
        skips = any((source, middle) in labels and (middle, target) in labels for middle in model.states)
        weight = 1 if skips else 10
        options = {} if is_across else {"label": room, "weight": weight}
        graph.add_edge(node[source], node[target], id=number, arrowsize=0.7, **options)
    graph.layout("dot")
    return graph


def _parse_points(text: str) -> Array:
    """Graphviz's "x,y x,y …" as rows."""
    return np.array([pair.split(",") for pair in text.split()], dtype=float)


def _along_curve(curve: Array) -> Array:
    """Points along a chain of cubic Bézier curves."""
    segments = [BezierSegment(curve[start : start + 4]) for start in range(0, len(curve) - 1, 3)]
    return np.vstack([segment(np.linspace(0, 1, 21)) for segment in segments])


def _filled_box(centre: Array, size: Array | Sequence[float]) -> Array:
    """Points that fill a rectangle, to keep other things away from it."""
    across, up = np.meshgrid(np.linspace(-0.5, 0.5, 7), np.linspace(-0.5, 0.5, 3))
    grid = np.stack([across, up], axis=-1).reshape(-1, 2)
    return np.asarray(centre + grid * size)


class _Box(NamedTuple):
    """A state's rectangle, in points."""

    centre: Array
    size: Array


def _box_of(node: pygraphviz.Node) -> _Box:
    centre = _parse_points(node.attr["pos"])[0]
    width = 72 * float(node.attr["width"])
    return _Box(centre, size=np.array([width, _BOX_HEIGHT]))


class _Arrow(NamedTuple):
    curve: Array
    tip: Array
    label: str
    label_centre: Array
    colour: str


def _arrow_between_states(edge: pygraphviz.Edge, label: str) -> _Arrow:
    """The arrow along an edge that Graphviz routed, with its label moved onto the curve."""
    # Graphviz gives the tip, marked "e", and then a Bézier curve that stops at the head's base.
    points = _parse_points(edge.attr["pos"].removeprefix("e,"))
    path = _along_curve(points[1:])
    wanted = _parse_points(edge.attr["lp"])[0] if edge.attr["lp"] else (path[0] + path[-1]) / 2
    distances = np.hypot(*(path - wanted).T)
    nearest = path[distances.argmin()]
    return _Arrow(curve=points[1:], tip=points[0], label=label, label_centre=nearest, colour=_DARK)


def _arrow_to_outside(box: _Box, label: str, taken: Array, enters: bool) -> _Arrow:
    """A short arrow with its label at the far end, in the first direction that is clear, or else in the clearest."""
    directions = [(0, -1), (0, 1), (0.6, -0.8), (0.6, 0.8), (-0.6, -0.8), (-0.6, 0.8), (1, 0)]
    if enters:
        directions = [(-1, 0), (0, 1), *directions]
    colour = _DARK if enters else _LIGHT
    label_size = np.array(_text_size(label)) + 4
    arrows = []
    clearances = []
    for direction in np.array(directions):
        near = box.centre + _to_edge(box.size, direction)
        far = near + 22 * direction
        label_centre = far + _to_edge(label_size, direction)
        tail, tip = (far, near) if enters else (near, far)
        shaft = np.linspace(tail, tip + (tail - tip) / 3, 4)
        arrows.append(_Arrow(curve=shaft, tip=tip, label=label, label_centre=label_centre, colour=colour))
        needed = np.vstack([np.linspace(near + 8 * direction, far, 4), _filled_box(label_centre, label_size)])
        clearances.append(cdist(needed, taken).min(initial=_CLEAR))
    return arrows[int(np.argmax(clearances))]


def _to_edge(size: Array, direction: Array) -> Array:
    """The step from the centre of a rectangle to its edge, in this direction."""
    return np.asarray(direction / np.abs(2 * direction / size).max())


def _covered_points(arrow: _Arrow) -> Array:
    label_points = _filled_box(arrow.label_centre, _text_size(arrow.label))
    return np.vstack([_along_curve(arrow.curve), arrow.tip, label_points])


def _arrows(graph: pygraphviz.AGraph, labels: Mapping[tuple[str, str], str], boxes: Mapping[str, _Box]) -> list[_Arrow]:
    """The arrows that Graphviz routed, then the births and then the deaths, each clear of those before it."""
    texts = list(labels.values())
    arrows = [_arrow_between_states(edge, texts[int(edge.attr["id"])]) for edge in graph.edges()]
    covered = [np.empty((0, 2)), *map(_covered_points, arrows)]
    filled = {name: _filled_box(box.centre, box.size) for name, box in boxes.items()}
    births = [ends for ends in labels if ends[0] == _OUTSIDE]
    deaths = [ends for ends in labels if ends[1] == _OUTSIDE]
    for source, target in births + deaths:
        state = source or target
        other_boxes = [points for name, points in filled.items() if name != state]
        taken = np.vstack(covered + other_boxes)
        arrows.append(_arrow_to_outside(boxes[state], labels[source, target], taken, enters=source == _OUTSIDE))
        covered.append(_covered_points(arrows[-1]))
    return arrows


def visible_flows(model: Model) -> list[Flow]:
    """The flows to show. If a loss is split in fractions that sum to 1, by formula or by value, no remainder shows."""

    def is_zero_remainder(fraction: Expr) -> bool:
        return bool(
            fraction.as_coeff_Add()[0] == 1
            and fraction.free_symbols <= set(symbols(model.parameters))
            and model.exact_value(fraction) == 0
        )

    flows = []
    for flow in model.flows:
        if flow.target:
            flows.append(flow)
        else:
            flows.append(replace(flow, rate=flow.rate.replace(is_zero_remainder, lambda _: 0)))
    return [flow for flow in flows if not flow.source or expanded(model.inline(flow.rate))]


def flow_diagram(model: Model, ax: Axes | None = None) -> Figure:
    """The flow diagram. An arrow carries a rate per person where its flow is proportional to its source.

    Parameters
    ----------
    model : Model
        The model to draw.
    ax : Axes, optional
        Axes of your own to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> hivmodels.plot.diagram(hivmodels.load("oguntolu")).savefig("flows.png")
    """
    model = model.restored  # an implicit class, such as S = N − I, has a box too
    rates: dict[tuple[str, str], Expr] = defaultdict(int)
    for flow in visible_flows(model):
        rates[flow.source or _OUTSIDE, flow.target or _OUTSIDE] += flow.rate
    with plt.rc_context(STYLE):
        labels = {ends: _label(model, rate, source=ends[0]) for ends, rate in rates.items()}
        graph = _layout(model, labels)
        boxes = {name: _box_of(graph.get_node(f"n{number}")) for number, name in enumerate(model.states)}
        arrows = _arrows(graph, labels, boxes)

        box_points = [_filled_box(box.centre, box.size) for box in boxes.values()]
        everything = np.vstack([*map(_covered_points, arrows), *box_points])
        low = everything.min(axis=0) - 8
        high = everything.max(axis=0) + 8
        axes = ax or plt.figure(figsize=tuple((high - low) / 72)).add_axes((0, 0, 1, 1))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        for name, box in boxes.items():
            _draw_state(axes, box, name, infected=name in model.infected)
        for arrow in arrows:
            _draw_arrow(axes, arrow)
    return cast(Figure, axes.get_figure(root=True))


def _draw_state(axes: Axes, box: _Box, name: str, infected: bool) -> None:
    x, y = box.centre
    width, height = box.size
    edge = VERMILION if infected else BLUE
    face = "#fbe3d3" if infected else "white"
    corner = (x - width / 2, y - height / 2)
    axes.add_patch(
        FancyBboxPatch(corner, width, height, boxstyle="round,pad=0,rounding_size=5", ec=edge, fc=face, lw=1.6)
    )
    axes.text(x, y, f"${latex_name(name)}$", size=_FONT_SIZE + 1, ha="center", va="center")


def _draw_arrow(axes: Axes, arrow: _Arrow) -> None:
    curve, tip, label, (x, y), colour = arrow
    codes = [Path.MOVETO] + [Path.CURVE4] * (len(curve) - 1)
    axes.add_patch(PathPatch(Path(curve, codes), fill=False, color=colour, linewidth=1.1))
    across = 0.4 * (tip - curve[-1])[::-1] * [1, -1]  # half the head's base, at right angles to the shaft
    axes.add_patch(Polygon([tip, curve[-1] + across, curve[-1] - across], color=colour, linewidth=0.5))
    background = {"facecolor": "white", "edgecolor": "none", "pad": 1.5} if colour == _DARK else None
    axes.text(x, y, label, size=_FONT_SIZE, ha="center", va="center", color=colour, bbox=background)
