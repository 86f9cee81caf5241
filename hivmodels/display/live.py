"""A model with sliders, for a static page. The equations go to the browser as JavaScript generated from the model.

static/live.js solves and draws them. Without that script, as in print, a figure shows instead.
"""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from matplotlib.figure import Figure
from sympy import Expr, Symbol

from hivmodels.analyses.formulas import r0_with_conditions
from hivmodels.core.model import Model
from hivmodels.display.plots import as_percent, legend_above, panels, png_url, time_label
from hivmodels.errors import AnalysisError, ModelError, NegativeStateWarning, check_keys
from hivmodels.solvers.simulation import simulate
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.notation import html_literal, html_text, plain_name

#: A smaller initial population is taken to be scaled, as when S + I + R = 1, and not to be a number of people.
MIN_POPULATION = 10


@dataclass(frozen=True)
class Printed:
    """What the paper prints, where that differs: other equations, another formula for R₀, or both."""

    label: str
    model: Model | None = None
    r0: Expr | None = None


@dataclass(frozen=True)
class Live:
    """A model with sliders, which a notebook shows.

    `sliders` gives each movable parameter's largest value, and `longest` that of the horizon, `until`.
    A preset may set the horizon too.
    """

    model: Model
    sliders: Mapping[str, float]
    until: float
    longest: float
    presets: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    label: str = "corrected"
    printed: Printed | None = None
    r0_name: str = "R_0"

    def specification(self) -> dict[str, Any]:
        """Everything that live.js needs, as plain data."""
        model = self.model
        systems = [self._system(self.label, model)]
        if self.printed:
            systems.append(self._system(self.printed.label, self.printed.model, self.printed.r0))
        return {
            "inputs": list(model.inputs),
            "defaults": {name: model.values[name] for name in model.inputs} | {"until": self.until},
            "sliders": [*map(self._slider, self.sliders), self._horizon_slider()],
            "presets": [{"label": label, "values": dict(values)} for label, values in self.presets.items()],
            "systems": systems,
            "r0Name": html_text(self.r0_name),
            "timeLabel": f"time ({model.time_unit})" if model.time_unit else "time",
        }

    def _slider(self, name: str) -> dict[str, Any]:
        return {
            "name": name,
            "symbol": html_text(plain_name(name)),
            "meaning": html_literal(self.model.note(name).meaning),
            "min": 0,
            "max": self.sliders[name],
        }

    def _horizon_slider(self) -> dict[str, Any]:
        return {
            "name": "until",
            "symbol": "horizon",
            "meaning": html_literal(self.model.time_unit),
            "min": self.longest / 100,
            "max": self.longest,
        }

    def _system(self, label: str, model: Model | None, r0: Expr | None = None) -> dict[str, Any]:
        """Equations, a formula for R₀, or both. Without a formula, that of the equations is used."""
        if model is None:
            return {"label": label, "r0": self._javascript(r0)}
        meaning = model.meaning
        threshold = _r0_formulas(model) if r0 is None else [r0]
        return {
            "label": label,
            "rates": self._javascript(*model.rhs.values(), states=model.states),
            "initial": self._javascript(*map(model.inline, model.initial.values())),
            "sizes": self._javascript(meaning.number_infected, model.inline(meaning.population), states=model.states),
            "groups": [list(map(model.states.index, group)) for group in model.groups],
            "shares": bool(model.groups),
            "inPeople": _is_in_people(model),
            "r0": self._javascript(*threshold),
        }

    def _javascript(self, *expressions: Expr, states: tuple[str, ...] = ()) -> str:
        """A JavaScript array in terms of the arrays y and p, with none of the model's own names in it."""
        entries = {Symbol(name): Symbol(f"y[{i}]") for i, name in enumerate(states)}
        entries |= {Symbol(name): Symbol(f"p[{i}]") for i, name in enumerate(self.model.inputs)}
        items = [sympy.jscode(substitute(expression, entries)) for expression in expressions]
        return "[" + ", ".join(items) + "]"

    def figure(self) -> Figure:
        """What the sliders show at first."""
        first_preset = next(iter(self.presets.values()), {})
        values = {name: value for name, value in first_preset.items() if name != "until"}
        systems = {self.label: self.model}
        if self.printed and self.printed.model:
            systems[self.printed.label] = self.printed.model
        with panels() as (figure, axes), warnings.catch_warnings(action="ignore", category=NegativeStateWarning):
            for label, model in systems.items():
                run = simulate(model.set(**values), np.linspace(0, self.until, 1001))
                axes.plot(run.times, run.prevalence, label=label)
            axes.set(xlabel=time_label(self.model), ylim=(0, None))
            as_percent(axes)
            legend_above(figure, axes)
        return figure

    def _repr_html_(self) -> str:
        preset = escape(next(iter(self.presets), "defaults"))
        panel = (
            f'<div class="live" data-live="{escape(json.dumps(self.specification()))}"><figure class="live-static">'
            f'<img alt="Prevalence over time for the first preset." src="{png_url(self.figure())}">'
            f"<figcaption><p>The preset “{preset}”. The sliders appear on the site, and in a notebook once you run "
            "this cell.</p></figcaption></figure></div>"
        )
        static = Path(__file__).with_name("static")
        style = (static / "live.css").read_text("utf-8")
        script = (static / "live.js").read_text("utf-8")
        return f"{panel}<style>{style}</style><script>{script}</script>"

    def __repr__(self) -> str:
        return f"<Live {self.model.name!r}>"


def _is_in_people(model: Model) -> bool:
    """Whether the states are numbers of people, so that the number infected has a meaning."""
    at_start = {"t": 0.0} | model.values | model.initial_values
    population = evaluate(model.inline(model.meaning.population), at_start)
    return not model.groups and population >= MIN_POPULATION


def _r0_formulas(model: Model) -> list[Expr]:
    """R₀ and its conditions, in the model's parameters, which a change to proportions does not rename."""
    formulas = r0_with_conditions(model)
    if not formulas:
        raise AnalysisError(f"{model.name} has no closed form for R₀, which a live model needs")
    return formulas


def sliders(model: Model, largest: Mapping[str, float], until: float = 100) -> Live:
    """The model's prevalence over time, with a slider from 0 to its `largest` value for each parameter named.

    If the initial population is 10 or more, the number infected can be shown too.
    Each slider is labelled with its parameter's `meaning`.

    Parameters
    ----------
    model : Model
        A model with no timed changes, and with a formula for R₀.
    largest : mapping
        From each parameter to the top of its slider.
    until : float
        The first horizon.

    Returns
    -------
    object
        End a notebook's cell with it to see the sliders.

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> live = hivmodels.sliders(model, {"tau_c": 1, "p": 0.04}, until=50)
    """
    for name, top in largest.items():
        check_keys([name], model.inputs, kind="parameter with a value of its own")
        if not max(model.values[name], 1e-300) <= top < math.inf:
            raise ModelError(f"the slider for {name} must reach its present value, {model.values[name]:g}")
    if model.changes or not 0 < until < math.inf:
        raise ModelError("sliders need a positive horizon, and a model with no timed changes")
    return Live(
        model,
        sliders=dict(largest),
        until=until,
        longest=5 * until,
        presets={"the model's values": {}},
        label="model",
    )
