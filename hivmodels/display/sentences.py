"""What is said of an equilibrium, a bifurcation, a disease and a file's claims, in a notebook, a page or a terminal."""

import math
from collections.abc import Mapping, Sequence

from sympy import Expr

from hivmodels.analyses.bifurcation import Bifurcation
from hivmodels.analyses.continuation import PointOnBranch
from hivmodels.analyses.diseases import Disease
from hivmodels.analyses.steady import Equilibrium
from hivmodels.core.model import Model
from hivmodels.syntax.notation import marked, plain_name, source

#: The most infected states whose new infections are spelt out in a sentence.
MAX_LISTED = 12
SEVERAL_DISEASES = (
    "The model has several diseases or strains. Each has a reproduction number of its own, with the others absent, and "
    "R₀ is the largest of those."
)
NEVER_ALONE = "This infection gives rise to another one, so it has no bifurcation with the others absent."
CLAIMS_SCOPE = (
    "A claim is about the file's own parameter values, unless it is a formula. A formula or a theorem is about all the "
    "values that it allows."
)

#: By parameter, its value in the model file and the value that it was set to. Each is a number or a formula.
Changes = Mapping[str, tuple[float | str, float | str]]


def stability_facts(point: Equilibrium) -> dict[str, float]:
    """What is said of an equilibrium's stability, by its label."""
    invasion = {f"invasion number of {strain}": number for strain, number in point.invasion.items()}
    return {"largest real part of an eigenvalue": point.abscissa, "locally stable": point.stable, **invasion}


def disease_title(disease: Disease) -> str:
    return f"The infection in {', '.join(map(plain_name, disease.infected))} alone"


def bifurcation_sentences(bifurcation: Bifurcation, with_definitions: bool = True) -> list[str]:
    """Describe the threshold and the branches. Without `with_definitions`, a and b are not explained again."""
    name = bifurcation.parameter
    if bifurcation.threshold is None:
        sentences = [f"R₀ does not cross 1 at any value of {name} that was tried."]
        sentences += [_branch_sentence(branch, name) for branch in bifurcation.branches]
    else:
        sentences = [f"R₀ = 1 at {name} = {bifurcation.threshold:.8g}.", _direction_sentence(bifurcation)]
        if with_definitions:
            sentences[-1] += f" {_define_coefficients(name)}"
        for value in bifurcation.crossings:
            if value != bifurcation.threshold:
                sentences.append(f"R₀ = 1 also at {name} = {value:.8g}.")
    for fold in bifurcation.folds:
        sentences.append(f"An endemic branch folds at {name} = {fold.value:.8g}, where R₀ = {fold.r0:.6g}.")
    for point in bifurcation.branch_points:
        sentences.append(
            f"Two endemic branches meet at a branch point at {name} = {point.value:.8g}, where R₀ = {point.r0:.6g}."
        )
    for hopf in bifurcation.hopf:
        sentences.append(
            f"There is a Hopf point at {name} = {hopf.value:.8g}, with oscillations of period {hopf.period:.6g}."
        )
    return sentences


def _branch_sentence(branch: Sequence[PointOnBranch], parameter: str) -> str:
    inner_stabilities = {point.equilibrium.stable for point in branch[1:-1]}
    if inner_stabilities == {True}:
        stability = "stable"
    elif True in inner_stabilities:
        stability = "stable in part"
    else:
        stability = "unstable"
    values = [point.value for point in branch]
    low = round(min(values), 9)
    high = max(values)
    return f"An endemic branch, {stability}, was followed from {parameter} = {low:.6g} to {high:.6g}."


def _direction_sentence(bifurcation: Bifurcation) -> str:
    if bifurcation.direction == "degenerate":
        outcome = "a is zero or undefined, as in an epidemic without births"
    elif math.isinf(bifurcation.a):
        outcome = "a power between 1 and 2 decides it, so a has no finite value"
    else:
        outcome = f"a = {bifurcation.a:.6g}, b = {bifurcation.b:.6g}"
    return f"The bifurcation is {bifurcation.direction}: {outcome}."


def _define_coefficients(parameter: str) -> str:
    return (
        "Here a and b are the coefficients of Castillo-Chavez and Song: "
        f"near the threshold, a small infection u obeys u′ = (a/2)u² + b({parameter} − threshold)u. "
        "If a < 0, the endemic branch leaves the threshold towards R₀ > 1 (forward), and if a > 0, towards R₀ < 1 "
        "(backward)."
    )


def meaning_sentences(population: Expr, new_infections: Mapping[str, Expr]) -> list[str]:
    """What was taken as the population and as the new infections. The formulas stand between backticks."""
    entering = [f"{marked(rate)} into {plain_name(name)}" for name, rate in new_infections.items() if rate != 0]
    shown = "; ".join(entering[:MAX_LISTED]) or "none"
    if len(entering) > MAX_LISTED:
        shown += f"; and so on, into {len(entering) - MAX_LISTED} more states"
    return [
        f"The population, which is the divisor of prevalence, is {marked(population)}.",
        f"The new infections are {shown}.",
    ]


def values_set(published: Model, model: Model) -> Changes:
    """For each parameter that was set to something else, its value in the file and its new value."""
    before = _written_values(published)
    after = _written_values(model)
    return {name: (value, after[name]) for name, value in before.items() if after.get(name, value) != value}


def _written_values(model: Model) -> dict[str, float | str]:
    """Each parameter or definition as a number, if it is one, and else as a formula."""
    values: dict[str, float | str] = {}
    for name, formula in {**model.parameters, **model.definitions}.items():
        if name in model.tables:
            values[name] = "a table of times"
        else:
            values[name] = model.values[name] if name in model.inputs else source(formula)
    return values


def ignored_values_sentence(changes: Changes, subject: str) -> str:
    """Say that rows ignore the values that were set. `subject` has its verb, as in "This row ignores"."""

    def equation(name: str, value: float | str) -> str:
        return f"{name} = {value}" if isinstance(value, str) else f"{name} = {value:.12g}"

    in_file = ", ".join(equation(name, old) for name, (old, _) in changes.items())
    as_set = ", ".join(equation(name, new) for name, (_, new) in changes.items())
    return f"{subject} what was given with --set ({as_set}). The file has {in_file}."
