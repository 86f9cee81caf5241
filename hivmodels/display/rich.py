"""How models and results look in a notebook: as typeset mathematics and tables."""

from functools import singledispatch

import numpy as np

from hivmodels.analyses.analysis import Analysis
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.display import markup
from hivmodels.display.markup import paragraph, table
from hivmodels.display.sentences import bifurcation_sentences
from hivmodels.solvers.simulation import Trajectory

_MOST_ROWS = 6


@singledispatch
def as_html(result: object) -> str:
    raise TypeError(f"a {type(result).__name__} has no form for a notebook")


@as_html.register
def _model_html(model: Model) -> str:
    parameters = markup.parameter_table(model) if model.parameters else ""
    return markup.displayed(markup.equations(model)) + parameters + markup.time_tables(model)


@as_html.register
def _analysis_html(found: Analysis) -> str:
    sentences = [f"R₀ = {found.r0:.6g}."]
    if found.bifurcation:
        sentences += bifurcation_sentences(found.bifurcation)
    notes = [markup.meaning(found.population, found.new_infections), *map(paragraph, found.notes)]
    return paragraph(" ".join(sentences)) + markup.equilibrium_table(found) + "".join(notes)


@as_html.register
def _trajectory_html(run: Trajectory) -> str:
    chosen = np.unique(np.linspace(0, len(run.times) - 1, _MOST_ROWS).astype(int))
    rows = np.column_stack([run.times, run.values])[chosen].tolist()
    shown = table(symbols(["t", *run.model.states]), rows)
    if len(rows) == len(run.times):
        return shown
    return shown + paragraph(f"{len(rows)} of {len(run.times):,} times.")
