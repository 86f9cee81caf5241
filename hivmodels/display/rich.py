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

MAX_ROWS = 6  # shown of a trajectory


@singledispatch
def as_html(result: object) -> str:
    raise TypeError(f"a {type(result).__name__} has no form for a notebook")


@as_html.register
def _model_html(model: Model) -> str:
    parameters = markup.parameter_table(model) if model.parameters else ""
    return markup.displayed(markup.equations(model)) + parameters + markup.time_tables(model)


@as_html.register
def _analysis_html(analysis: Analysis) -> str:
    sentences = [f"R₀ = {analysis.r0:.6g}."]
    if analysis.bifurcation:
        sentences += bifurcation_sentences(analysis.bifurcation)
    meaning = markup.meaning(analysis.population, analysis.new_infections, analysis.model.states)
    notes = [meaning, *map(paragraph, analysis.notes)]
    return paragraph(" ".join(sentences)) + markup.equilibrium_table(analysis) + "".join(notes)


@as_html.register
def _trajectory_html(run: Trajectory) -> str:
    chosen = np.unique(np.linspace(0, len(run.times) - 1, MAX_ROWS).astype(int))
    rows = np.column_stack([run.times, run.values])[chosen].tolist()
    shown = table(symbols(["t", *run.model.states]), rows)
    if len(rows) == len(run.times):
        return shown
    return shown + paragraph(f"{len(rows)} of {len(run.times):,} times.")
