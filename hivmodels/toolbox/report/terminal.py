"""Results as text for a terminal, and the sentences and labels that pages share with it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from sympy import Expr

from hivmodels.analyses.analysis import MAX_ELASTICITIES, Analysis, DiseaseAnalysis
from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.formulas import pinned_parameters, starred
from hivmodels.analyses.steady import Equilibrium
from hivmodels.core.numeric import Array
from hivmodels.display.sentences import (
    CLAIMS_SCOPE,
    NEVER_ALONE,
    SEVERAL_DISEASES,
    Changes,
    bifurcation_sentences,
    disease_title,
    ignored_values_sentence,
    meaning_sentences,
    stability_facts,
)
from hivmodels.exact.verdicts import VERDICTS
from hivmodels.proofs.parts import Parts, parts_note, r0_conditions, r0_in_parts
from hivmodels.syntax.notation import above_zero, describe_values, plain, plain_text
from hivmodels.toolbox.text import claim_text, printable, state_text, wrap

MAX_GRID_ROWS = 10  # a larger matrix is printed as a list of entries
NO_ENDEMIC = "No endemic equilibrium was found."
NO_CLOSED_FORM = "R₀ has no closed form of a useful size here; the number is the spectral radius of FV⁻¹."


def tally_text(verdicts: Sequence[str]) -> str:
    """How many claims have each verdict, as in "3 holds, 1 false"."""
    counts = Counter(verdicts)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in (*VERDICTS, "remark") if counts[verdict])


def errata_text(rows: Sequence[Mapping[str, str]]) -> str:
    lines = []
    for paper, group in groupby(rows, key=lambda row: row["paper"]):
        claims = [{**row, "verdict": "remark"} if row.get("is_remark") else row for row in group]
        lines += [f"{paper}: {tally_text([row['verdict'] for row in claims])}", ""]
        lines += map(claim_text, claims)
    return "\n".join(lines).rstrip()


def analysis_text(analysis: Analysis, baseline: Baseline) -> str:
    matrices = analysis.next_generation
    meanings = meaning_sentences(analysis.population, analysis.new_infections)
    parts = [
        f"{printable(analysis.model.name)}, in {analysis.scale}",
        f"R₀ = {analysis.r0:.6g}\n" + wrap(_r0_text(baseline), 3),
        "\n".join(wrap(plain_text(sentence)) for sentence in meanings),
        *map(wrap, analysis.notes),
        "F, the new infections\n" + _matrix_text(matrices.F, matrices.infected),
        "V, the other transitions\n" + _matrix_text(matrices.V, matrices.infected),
        _equilibrium_text("Disease-free state", analysis.disease_free),
    ]
    for point in analysis.other_disease_free:
        parts.append(_equilibrium_text("Another disease-free state", point))
    for point in analysis.endemic:
        parts.append(_equilibrium_text(f"Endemic equilibrium at prevalence {point.prevalence:.6g}", point))
    if not analysis.endemic:
        parts.append(NO_ENDEMIC)
    if analysis.bifurcation:
        parts.append("\n".join(map(wrap, bifurcation_sentences(analysis.bifurcation))))
    if analysis.diseases:
        parts.append(wrap(SEVERAL_DISEASES))
        for number, result in enumerate(analysis.diseases):
            parts.append(_disease_text(result, with_definitions=number == 0 and not analysis.bifurcation))
    else:
        parts.append(_elasticities_text(analysis.elasticities, baseline))
    return "\n\n".join(parts)


def _disease_text(result: DiseaseAnalysis, with_definitions: bool) -> str:
    baseline = result.disease.baseline
    lines = [wrap(disease_title(result.disease)), f"  R₀ = {baseline.r0:.6g}", wrap(_r0_text(baseline), 5)]
    if result.bifurcation:
        lines += [wrap(sentence, 2) for sentence in bifurcation_sentences(result.bifurcation, with_definitions)]
    elif not result.disease.can_be_alone:
        lines.append(wrap(NEVER_ALONE, 2))
    lines.append(_elasticities_text(result.elasticities, baseline, indent=2))
    return "\n".join(lines)


def _elasticities_text(elasticities: Mapping[str, float] | None, baseline: Baseline, indent: int = 0) -> str:
    """A line for each parameter that has an effect on R₀."""
    if elasticities is None and baseline.r0 > 0:
        return wrap(f"With over {MAX_ELASTICITIES} parameters, only the report gives the elasticities of R₀.", indent)
    shown = {name: value for name, value in (elasticities or {}).items() if value}
    if not shown:
        return wrap("R₀ does not respond to a small relative change in any parameter.", indent)
    width = max(map(len, shown))
    lines = [wrap("Elasticities: the percentage change in R₀ for a rise of 1% in one parameter", indent)]
    lines += [wrap(f"{name:<{width}}  {value:+.6g}", indent + 2) for name, value in shown.items()]
    if len(shown) < len(elasticities or {}):
        lines.append(wrap("Parameters with no effect are left out.", indent + 2))
    return "\n".join(lines)


def claims_text(rows: Sequence[Mapping[str, Any]], changes: Changes) -> str:
    """The rows of a model file's claims and theorems, under a heading that says which values they are about."""
    heading = ["Claims and theorems, as the file states them", CLAIMS_SCOPE]
    if changes:
        heading.append(ignored_values_sentence(changes, "The rows below ignore"))
    return "\n".join([*map(wrap, heading), "", *map(claim_text, rows)])


def mark_ignored_values(row: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    """Return a row that says, even when it is read alone, that it is not about the values that were set."""
    if not changes:
        return dict(row)
    return {
        **row,
        "statement": f"{row['statement']} {ignored_values_sentence(changes, 'This row ignores')}",
        "ignores": {name: {"set": new, "file": old} for name, (old, new) in changes.items()},
    }


def r0_notes(baseline: Baseline, formula: Expr, parts: Parts) -> list[str]:
    """Sentences on what the formula's names mean, and on what it needs."""
    pinned = pinned_parameters(baseline, formula, parts)
    needs = [describe_values({name: baseline.model.values[name]}) for name in pinned]
    needs += map(above_zero, r0_conditions(baseline))
    proviso = [f"This formula assumes {' and '.join(needs)}. Elsewhere it need not be R₀."] if needs else []
    return [*parts_note(parts, baseline), *star_note(baseline, formula, *parts.values()), *proviso]


def _r0_text(baseline: Baseline) -> str:
    in_parts = r0_in_parts(baseline)
    if in_parts is None:
        return NO_CLOSED_FORM
    formula, parts = in_parts
    lines = [f"= {plain(formula)}{', where' if parts else ''}"]
    lines += [f"{plain(name)} = {plain(part)}" for name, part in parts.items()]
    return "\n".join([*lines, *r0_notes(baseline, formula, parts)])


def star_note(baseline: Baseline, *formulas: Expr) -> list[str]:
    """A sentence on starred states, if the formulas have any."""
    has_stars = any(formula.has(*map(starred, baseline.model.states)) for formula in formulas)
    return ["A starred state stands for its disease-free value."] if has_stars else []


def _matrix_text(matrix: Array, names: Sequence[str]) -> str:
    """A grid or, for a large matrix, a list of the entries that are not zero."""
    if len(names) > MAX_GRID_ROWS:
        entries = [f"[{names[i]},{names[j]}]={matrix[i, j]:.5g}" for i, j in np.argwhere(matrix)]
        return wrap("; ".join(entries) + "; the rest 0", 2)
    grid = [["", *names]]
    for name, values in zip(names, matrix, strict=True):
        grid.append([name, *(f"{value:.5g}" for value in values)])
    widths = [2 + max(map(len, column)) for column in zip(*grid, strict=True)]
    return "\n".join("".join(map(str.rjust, line, widths)) for line in grid)


def _equilibrium_text(title: str, point: Equilibrium) -> str:
    facts = stability_facts(point)
    is_stable = facts.pop("locally stable")
    heading = f"{title}: {'stable' if is_stable else 'not stable'}"
    numbers = [wrap(f"{label}: {number:.6g}", 2) for label, number in facts.items()]
    return "\n".join([heading, state_text(point.state, indent=2), *numbers])
