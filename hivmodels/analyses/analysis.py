"""The standard analysis of a model in one call: R₀, equilibria, stability and, if asked, the bifurcation."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from hivmodels.analyses import notes
from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import Bifurcation, bifurcate, classify_threshold
from hivmodels.analyses.diseases import Disease, split_diseases
from hivmodels.analyses.elasticities import elasticities
from hivmodels.analyses.endemic import is_endemic, other_equilibria
from hivmodels.analyses.formulas import r0_formula
from hivmodels.analyses.invasion import with_invasion_numbers
from hivmodels.analyses.readings import Readings
from hivmodels.analyses.steady import Equilibrium
from hivmodels.analyses.threshold import NextGeneration
from hivmodels.core.model import Model
from hivmodels.core.shown import Shown
from hivmodels.core.writing import meaning_data
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.syntax.expressions import TIME
from hivmodels.syntax.notation import source

#: With more parameters than this, elasticities would take longer than the rest of an analysis, and are left out.
MAX_ELASTICITIES = 200


@dataclass(frozen=True, eq=False)
class DiseaseAnalysis:
    """One disease of several, with the others absent."""

    disease: Disease
    elasticities: dict[str, float] | None
    #: The threshold and its direction, without branches. None if the disease has no such threshold of its own.
    bifurcation: Bifurcation | None

    def as_dict(self) -> dict[str, Any]:
        formula = r0_formula(self.disease.baseline)
        return {
            "infected": list(self.disease.infected),
            "r0": self.disease.baseline.r0,
            "formula": None if formula is None else source(formula),
            "elasticities": self.elasticities,
            "bifurcation": self.bifurcation and _threshold_data(self.bifurcation),
        }


@dataclass(frozen=True, eq=False)
class Analysis(Shown):
    """The result of `analyse`: R₀, the equilibria with their stability, and any bifurcation.

    `model` is the form that was analysed, and `notes` says how it differs from the one given.
    """

    model: Model
    #: Whether the equilibria are in "counts" or "proportions".
    scale: str
    next_generation: NextGeneration
    disease_free: Equilibrium
    endemic: tuple[Equilibrium, ...]
    bifurcation: Bifurcation | None
    notes: tuple[str, ...]
    thresholds: dict[str, float] = field(default_factory=dict)
    other_disease_free: tuple[Equilibrium, ...] = ()
    #: The divisor of prevalence, and the terms in F, as formulas in the names of the model that was given.
    population: Expr = sympy.S.One
    new_infections: dict[str, Expr] = field(default_factory=dict)
    #: What the analysis started from. The elasticities and the diseases are worked out from it when first asked for.
    baseline: Baseline = field(kw_only=True, repr=False)

    @property
    def r0(self) -> float:
        """The spectral radius of FV⁻¹, which decides whether `disease_free` is stable."""
        return self.next_generation.r0

    @cached_property
    def elasticities(self) -> dict[str, float] | None:
        """The elasticity of R₀ in each parameter, largest first. None if R₀ is 0, or there are over 200 parameters."""
        return _affordable_elasticities(self.baseline)

    @cached_property
    def diseases(self) -> tuple[DiseaseAnalysis, ...]:
        """For a model of several diseases or strains, each one with the others absent. Otherwise it is empty."""
        vary = self.bifurcation.parameter if self.bifurcation else None
        return tuple(_analyse_disease(disease, vary) for disease in split_diseases(self.baseline))

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `hivmodels analyse --json` prints it."""
        matrices = self.next_generation
        result = {
            "r0": self.r0,
            "thresholds": self.thresholds,
            "scale": self.scale,
            "infected": list(matrices.infected),
            **meaning_data(self.population, self.new_infections, self.model.states),
            "F": matrices.F.tolist(),
            "V": matrices.V.tolist(),
            "disease_free": _equilibrium_data(self.disease_free),
            "other_disease_free": [_equilibrium_data(point) for point in self.other_disease_free],
            "endemic": [_equilibrium_data(point) | {"prevalence": point.prevalence} for point in self.endemic],
            "notes": list(self.notes),
            "elasticities": self.elasticities,
        }
        if self.diseases:
            result["diseases"] = [disease.as_dict() for disease in self.diseases]
        if self.model.frozen_at is not None:
            result["at"] = self.model.frozen_at
        if self.bifurcation:
            result["bifurcation"] = _bifurcation_data(self.bifurcation)
        return result


def _affordable_elasticities(baseline: Baseline) -> dict[str, float] | None:
    if baseline.r0 == 0 or len(baseline.model.inputs) > MAX_ELASTICITIES:
        return None
    return elasticities(baseline)


def _analyse_disease(disease: Disease, vary: str | None) -> DiseaseAnalysis:
    bifurcation = None
    if disease.can_be_alone:
        with suppress(ModelError):
            bifurcation = classify_threshold(disease.baseline, disease.parameter_to_vary(vary))
    return DiseaseAnalysis(disease, _affordable_elasticities(disease.baseline), bifurcation)


def _equilibrium_data(point: Equilibrium) -> dict[str, Any]:
    data = {"state": point.state, "stable": point.stable}
    if point.invasion:
        data["invasion"] = point.invasion
    return data


def _threshold_data(bifurcation: Bifurcation) -> dict[str, Any]:
    return {
        "parameter": bifurcation.parameter,
        "threshold": bifurcation.threshold,
        "direction": bifurcation.direction,
        "a": _finite_or_none(bifurcation.a),
        "b": _finite_or_none(bifurcation.b),
    }


def _bifurcation_data(bifurcation: Bifurcation) -> dict[str, Any]:
    return {
        **_threshold_data(bifurcation),
        "folds": [{"value": fold.value, "r0": _finite_or_none(fold.r0)} for fold in bifurcation.folds],
        "branch_points": [
            {"value": point.value, "r0": _finite_or_none(point.r0)} for point in bifurcation.branch_points
        ],
        "hopf": [{"value": point.value, "period": point.period} for point in bifurcation.hopf],
    }


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def analyse(model: Model, vary: str | None = None, at: float | None = None) -> Analysis:
    """Analyse a model at its parameter values; with `vary`, also as that parameter changes.

    With `at`, the rates are first frozen at that time, as by `Model.at`.

    Parameters
    ----------
    model : Model
        The model, with its infected states named.
    vary : str, optional
        The name of the parameter to vary, for the bifurcation.
    at : float, optional
        The time at which to freeze rates that depend on time.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> model = hivmodels.load("abdulrahman")
    >>> analysis = hivmodels.analyse(model, vary="tau_c")
    >>> analysis.disease_free.stable, len(analysis.endemic), analysis.bifurcation.direction
    (False, 1, 'forward')
    """
    model = model if at is None else model.at(at)
    return analyse_baseline(model, Baseline.of(model), vary)


def analyse_baseline(model: Model, baseline: Baseline, vary: str | None = None) -> Analysis:
    """As `analyse`, for a caller that already has the model's baseline."""
    if not model.declares_t and model.inline(model.meaning.population).has(TIME):
        raise AnalysisError(
            "the population depends on t, so the prevalence at an equilibrium would change with time; "
            "--at T, or model.at(T), freezes the population at the time T"
        )
    bifurcation = None if vary is None else bifurcate(baseline, vary)
    rest = with_invasion_numbers(baseline, baseline.disease_free)
    others = [with_invasion_numbers(baseline, point) for point in other_equilibria(baseline)]
    model.meaning.warn_about_prevalence()
    model.meaning.warn_if_not_a_proportion([point.prevalence for point in others])
    readings = Readings(baseline)
    thresholds = notes.other_thresholds(readings)
    return Analysis(
        model=baseline.model,
        scale=baseline.scale,
        next_generation=baseline.next_generation,
        disease_free=rest if len(rest.invasion) > 1 else replace(rest, invasion={}),  # one strain's is R₀ itself
        endemic=tuple(point for point in others if is_endemic(baseline, point)),
        bifurcation=bifurcation,
        notes=(
            *notes.on_form(model, baseline),
            *notes.on_new_infections(readings),
            *notes.on_thresholds(readings, thresholds),
            *notes.on_stability(baseline, [rest, *others]),
        ),
        thresholds=thresholds,
        baseline=baseline,
        population=model.meaning.population,
        new_infections=dict(model.meaning.new_infections),
        other_disease_free=tuple(point for point in others if not is_endemic(baseline, point)),
    )
