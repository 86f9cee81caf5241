"""The tables and sections that the notebooks of the first release show."""

from collections.abc import Mapping

import sympy
from IPython.display import display

from hivmodels.analyses.analysis import analyse
from hivmodels.core.model import Model
from hivmodels.display.markup import Html, table
from hivmodels.toolbox.report.contents import ReportContents


def scenario_table(scenario: Model, baseline: Model, r0_name: str = "R_0") -> Html:
    """What a reader has changed, and the threshold and equilibria that result."""
    found = analyse(scenario)
    rows: list[tuple[object, object]] = [
        (sympy.Symbol(name), value) for name, value in scenario.values.items() if value != baseline.values[name]
    ]
    rows += [(r0_name, found.r0), ("disease-free state is stable", found.disease_free.stable)]
    for point in found.endemic:
        stability = "stable" if point.stable else "unstable"
        rows.append((f"{stability} endemic prevalence", point.prevalence))
    return table(("Quantity", "Value"), rows)


def steps_table(steps: Mapping[str, bool]) -> Html:
    return table(("Step", "Verified"), steps.items())


def show(contents: ReportContents, title: str) -> None:
    """One section of a model's report."""
    display(*contents.section(title))
