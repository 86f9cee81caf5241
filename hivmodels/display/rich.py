"""How models and results look in a notebook: as typeset mathematics and tables."""

from functools import singledispatch

import numpy as np
import sympy

from hivmodels.analyses.analysis import Analysis
from hivmodels.analyses.sensitivity_study import Sensitivity
from hivmodels.analyses.sweeps import Sweep
from hivmodels.core.model import Model, symbols
from hivmodels.display import markup
from hivmodels.display.markup import paragraph, table
from hivmodels.display.terminal import bifurcation_sentences
from hivmodels.fitting.results import Fit
from hivmodels.solvers.simulation import Trajectory
from hivmodels.verifier.results import Proof, Theorem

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
    return paragraph(" ".join(sentences)) + markup.equilibrium_table(found) + "".join(map(paragraph, found.notes))


@as_html.register
def _trajectory_html(run: Trajectory) -> str:
    chosen = np.unique(np.linspace(0, len(run.times) - 1, _MOST_ROWS).astype(int))
    rows = np.column_stack([run.times, run.values])[chosen].tolist()
    shown = table(symbols(["t", *run.model.states]), rows)
    if len(rows) == len(run.times):
        return shown
    return shown + paragraph(f"{len(rows)} of {len(run.times):,} times.")


@as_html.register
def _sweep_html(runs: Sweep) -> str:
    solved = np.delete(runs.values[:, -1], list(runs.failures), axis=0)
    words = paragraph(
        f"{len(runs.values):,} scenarios, of which {len(runs.failures):,} failed. At t = {runs.times[-1]:g}:"
    )
    spread = np.quantile(solved, [0, 0.5, 1], axis=0).T.tolist() if len(solved) else []
    rows = [(state, *values) for state, values in zip(symbols(runs.model.states), spread, strict=False)]
    return words + table(["State", "Least", "Median", "Greatest"], rows)


@as_html.register
def _sensitivity_html(found: Sensitivity) -> str:
    rows = []
    for name in found.leaders():
        elasticity = round(found.elasticity.get(name, np.nan), 3) if found.elasticity else ""
        estimates = (found.prcc[name], found.first_order[name], found.total[name])
        intervals = [f"{x.value:.3f} ± {x.margin:.3f}".replace("-", "−") for x in estimates]
        rows.append([sympy.Symbol(name), elasticity, *intervals])
    return markup.table_without_blank_columns(["Parameter", "Elasticity", "PRCC", "First order", "Total"], rows)


@as_html.register
def _proof_html(proof: Proof) -> str:
    return "".join(map(paragraph, proof.notes)) + markup.theorems(proof.theorems)


@as_html.register
def _theorem_html(theorem: Theorem) -> str:
    return markup.theorems([theorem])


@as_html.register
def _fit_html(found: Fit) -> str:
    from hivmodels.display.fit import fit_table  # which needs matplotlib, unlike the rest

    return fit_table(found)
