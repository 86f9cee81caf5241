"""Results as text for a terminal."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby

from hivmodels.analyses.analysis import Analysis
from hivmodels.analyses.bifurcation import Bifurcation
from hivmodels.analyses.formulas import r0_formula
from hivmodels.analyses.steady import Equilibrium
from hivmodels.checks.ledger import VERDICTS
from hivmodels.core.notation import plain
from hivmodels.core.numeric import Array

_WIDTH = 100
_LARGEST_GRID = 10
NO_FORMULA = "R₀ has no closed form of a useful size here; the number is the spectral radius of FV⁻¹."


def _wrap(text: str, indent: int = 0) -> str:
    lines = (textwrap.fill(line, _WIDTH - indent) for line in text.split("\n"))
    return textwrap.indent("\n".join(lines), " " * indent)


def errata_text(rows: Sequence[Mapping[str, str]]) -> str:
    lines = []
    for paper, group in groupby(rows, key=lambda row: row["paper"]):
        claims = list(group)
        tally = Counter(row["verdict"] for row in claims)
        lines += [f"{paper}: " + ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS), ""]
        lines += [claim_text(row) for row in claims]
    return "\n".join(lines).rstrip()


def claim_text(row: Mapping[str, str]) -> str:
    heading = f"{row['verdict']:<13}{row['location']}  [{row['strength']}]"
    return "\n".join([heading, _wrap(row["statement"], 13), _wrap(row["evidence"], 15), ""])


def analysis_text(analysis: Analysis) -> str:
    matrices, formula = analysis.next_generation, r0_formula(analysis.model)
    name = "".join(letter if letter.isprintable() else " " for letter in analysis.model.name)
    parts = [
        f"{name}, in {analysis.scale}",
        *map(_wrap, analysis.notes),
        f"R₀ = {analysis.r0:.6g}\n" + _wrap(NO_FORMULA if formula is None else f"= {plain(formula)}", 3),
        "F, the new infections\n" + _matrix(matrices.F, matrices.infected),
        "V, the other transitions\n" + _matrix(matrices.V, matrices.infected),
        _equilibrium("Disease-free state", analysis.disease_free),
        *(_equilibrium(f"Endemic equilibrium at prevalence {e.prevalence:.6g}", e) for e in analysis.endemic),
    ]
    if not analysis.endemic:
        parts.append("No endemic equilibrium was found.")
    if analysis.bifurcation:
        parts.append("\n  ".join(bifurcation_sentences(analysis.bifurcation)))
    return "\n\n".join(parts)


def _matrix(matrix: Array, names: Sequence[str]) -> str:
    rows = list(zip(names, matrix, strict=True))
    if len(names) > _LARGEST_GRID:
        cells = [(row, column, x) for row, values in rows for column, x in zip(names, values, strict=True) if x]
        return _wrap("; ".join(f"[{row},{column}]={x:.5g}" for row, column, x in cells) + "; the rest 0", 2)
    width = max(11, *(len(name) + 1 for name in names))
    table = [["", *names], *([name, *(f"{x:.5g}" for x in values)] for name, values in rows)]
    return "\n".join("".join(cell.rjust(width) for cell in line) for line in table)


def _equilibrium(title: str, point: Equilibrium) -> str:
    state = _wrap("  ".join(f"{name}={value:.6g}" for name, value in point.state.items()), 2)
    leading = f"\n  largest real part of an eigenvalue: {point.abscissa:.6g}"
    return f"{title}: {'stable' if point.stable else 'not stable'}\n{state}{leading}"


def bifurcation_sentences(found: Bifurcation) -> list[str]:
    sentences = [f"R₀ = 1 at {found.parameter} = {found.threshold:.8g}."]
    if found.direction == "degenerate":
        sentences.append("The bifurcation is degenerate: a is zero or undefined, as in an epidemic without births.")
    else:
        sentences.append(f"The bifurcation is {found.direction}: a = {found.a:.6g}, b = {found.b:.6g}.")
    return sentences + [
        f"The endemic branch folds at {found.parameter} = {fold.value:.8g}, where R₀ = {fold.r0:.6g}."
        for fold in found.folds
    ]
