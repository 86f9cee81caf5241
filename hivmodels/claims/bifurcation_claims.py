"""A claimed bifurcation at R₀ = 1, at the file's other values: its direction, and the signs of a and b.

The sizes of the coefficients a and b depend on how the null vectors are scaled, so only their signs are judged.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import arb
from sympy import Expr

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import (
    curvature,
    growth_rate_slope,
    reduced_rate,
    threshold_value,
    with_free_parameter,
)
from hivmodels.analyses.critical import null_vectors
from hivmodels.analyses.diseases import Disease, split_diseases
from hivmodels.analyses.elasticities import enclosed_slope, responds_to, transmission_parameter
from hivmodels.analyses.formulas import conserved_groups
from hivmodels.analyses.readings import OWN, Readings, solve_in_balls
from hivmodels.claims.ledger import Finding
from hivmodels.core.derivatives import enclosed_slopes
from hivmodels.core.numeric import Array, infected_mask
from hivmodels.core.series import UndefinedError
from hivmodels.errors import ModelError
from hivmodels.exact.balls import BITS, Balls, between, enclose, is_nonzero, parameter_balls, precise
from hivmodels.exact.verdicts import Strength
from hivmodels.syntax.notation import plain_name

MAX_STATES = 60  # for a proof in ball arithmetic
#: The sign of the coefficient a in each direction.
DIRECTIONS = {"forward": "negative", "backward": "positive"}


def check_bifurcation(file: Baseline, claimed: str, parameter: str) -> Finding:
    """Check a claimed direction. If `parameter` is empty, the one that drives transmission is varied."""
    return check_coefficients(file, claimed, parameter, coefficients={})


def check_coefficients(file: Baseline, direction: str, parameter: str, coefficients: Mapping[str, Expr]) -> Finding:
    """Check a direction, which may be empty, and the signs of any claimed `coefficients`, named "a" and "b".

    In a model of several diseases, the threshold is that of the disease to which the parameter belongs. If no parameter
    is named, the claim is checked for each disease.
    """
    findings = []
    for disease in _diseases_meant(file, parameter):
        finding = _check_at_threshold(disease.baseline, direction, parameter, coefficients)
        states = ", ".join(map(plain_name, disease.infected))
        opening = f"This is the threshold of the infection in {states} alone, with the other infections absent."
        findings.append(replace(finding, evidence=f"{opening} {finding.evidence}"))
    if not findings:
        return _check_at_threshold(file, direction, parameter, coefficients)
    if len(findings) == 1:
        return findings[0]
    evidence = "\n".join(finding.evidence for finding in findings)
    if len({finding.verdict for finding in findings}) > 1:
        return Finding("undetermined", "sampled", f"{evidence}\nThe verdicts differ; name one disease's parameter.")
    is_certain = all(finding.strength == "certificate" for finding in findings)
    return Finding(findings[0].verdict, "certificate" if is_certain else "sampled", evidence)


def _diseases_meant(file: Baseline, parameter: str) -> list[Disease]:
    """The diseases whose own thresholds the claim is about; none, if it is about the whole model's."""
    diseases = list(split_diseases(file))
    if parameter:
        diseases = [disease for disease in diseases if responds_to(disease.baseline, parameter)]
        if len(diseases) > 1:
            return []
    return diseases if all(disease.can_be_alone for disease in diseases) else []


@precise(BITS)
def _check_at_threshold(file: Baseline, direction: str, parameter: str, coefficients: Mapping[str, Expr]) -> Finding:
    parameter = parameter or transmission_parameter(file)
    baseline = with_free_parameter(file, parameter)
    threshold = threshold_value(baseline, parameter)
    critical = baseline.set(**{parameter: threshold})
    a, true_direction = curvature(critical)
    b = growth_rate_slope(critical, parameter) if "b" in coefficients else math.nan
    opening = (
        f"At the file's values, with {plain_name(parameter)} = {threshold:.6g}, the bifurcation is {true_direction}"
    )
    if true_direction == "degenerate":
        return Finding("undetermined", "sampled", f"{opening}: the coefficient a does not decide it.")

    # The true signs, in floating point and then in ball arithmetic.
    signs = {"a": _sign(arb(a))}
    box = _enclose_threshold(critical, parameter)
    certain = {"a": _certify_a(critical, box) if box else None}
    evidence = f"{opening}: a = {a:.6g}"
    if "b" in coefficients:
        signs["b"] = _sign(arb(b))
        certain["b"] = _certify_b(critical, box, parameter) if box else None
        evidence += f", b = {b:.6g}"
    if any(certain[name] not in (None, sign) for name, sign in signs.items()):
        return Finding("undetermined", "sampled", f"{evidence} in floating point, but not in exact arithmetic.")
    if certain.get("b") is None and abs(b * threshold) < 1e-8 * np.diag(critical.next_generation.V).min():
        signs["b"] = None  # too small for a finite difference to give its sign
    evidence += ". At other values it may differ."

    claimed_signs: list[tuple[str, str | None]] = [("a", DIRECTIONS[direction])] if direction else []
    for name, formula in coefficients.items():
        value = enclose(critical.given.inline(formula), box or _near_threshold(critical))
        claimed_signs.append((name, _sign(value)))
        if formula.free_symbols:
            evidence += f" At the threshold, the formula for {name} gives {float(value):.6g}."
    if coefficients:
        evidence += " Only signs are judged, since the sizes depend on how the eigenvectors are scaled."

    wrong = [name for name, sign in claimed_signs if sign and signs[name] and sign != signs[name]]
    deciding = wrong or [name for name, _ in claimed_signs]
    strength: Strength = "certificate" if all(certain[name] for name in deciding) else "sampled"
    if wrong:
        true_signs = " and ".join(f"{name} is {sign}" for name, sign in signs.items() if sign)
        correction = f"The bifurcation is {true_direction}: {true_signs}." if coefficients else ""
        return Finding("false", strength, evidence, correction=correction)
    if not all(sign and signs[name] for name, sign in claimed_signs):
        return Finding("undetermined", "sampled", f"{evidence} One of the signs could not be decided.")
    return Finding("holds", strength, evidence)


def _sign(ball: arb) -> str | None:
    """The sign of every number in the ball, or None if they differ."""
    if ball > 0:
        return "positive"
    if ball < 0:
        return "negative"
    return "zero" if ball.is_zero() else None


def _near_threshold(critical: Baseline) -> Balls:
    """The parameters and the disease-free state, with a margin for the error of floating point."""
    values = critical.model.values | critical.state
    return {name: arb(value) * arb(1, 1e-9) for name, value in values.items()}


def _enclose_threshold(critical: Baseline, parameter: str) -> Balls | None:
    """The parameters and the disease-free state, over an interval that is shown to contain the threshold; or None."""
    model = critical.model
    readings = Readings(critical)
    ends = [model.values[parameter] * (1 + side * 1e-10) for side in (-1, 1)]
    formulas = readings.state_formula(OWN)
    if formulas is None or len(model.states) > MAX_STATES:
        return None
    with suppress(ModelError, UndefinedError):
        before, after = (readings.enclosure(OWN, critical.set(**{parameter: end})) for end in ends)
        if before is None or after is None or not (before - 1) * (after - 1) < 0:
            return None
        # R₀ − 1 certainly changes sign between the ends, so the threshold lies in this interval.
        point = parameter_balls(model) | {parameter: between(*ends) * arb(1, 1e-15)}
        return point | {symbol.name: enclose(value, point) for symbol, value in formulas.items()}
    return None


def _certify_a(critical: Baseline, box: Balls) -> str | None:
    """The sign of a throughout the box, or None."""
    model = critical.model
    with suppress(ModelError, UndefinedError):
        jacobian = enclosed_slopes(model, list(model.rhs.values()), box, model.states)
        left, right = _enclosed_null_vectors(critical, jacobian)
        series = reduced_rate(model, box, left=left, right=right)
        leading = next((coefficient for power, coefficient in series.terms.items() if power > 1), arb(0))
        if is_nonzero(leading):
            return _sign(leading)
    return None


def _certify_b(critical: Baseline, box: Balls, parameter: str) -> str | None:
    """The sign of b throughout the box, or None. At a threshold, the leading eigenvalue rises exactly where R₀ does."""
    formula = Readings(critical).formula(OWN)
    if formula is None:
        return None
    slope = enclosed_slope(formula, box, parameter)
    return _sign(slope) if is_nonzero(slope) else None


def _enclosed_null_vectors(critical: Baseline, jacobian: Array) -> tuple[Array, Array]:
    """The null vectors of `null_vectors`, as balls, and up to a positive factor.

    Bordering the singular block J with approximate null vectors gives a regular system: Jx + sw = 0 and v·x = 1.
    Multiplying the first by the exact left null vector shows that s = 0, so x is an exact right null vector.
    """
    model = critical.model
    infected = infected_mask(model)
    approximate = null_vectors(critical.steady_states(), critical.jacobian)
    assert approximate is not None
    v, w = (vector[infected] for vector in approximate)  # the left one and the right one
    block = jacobian[np.ix_(infected, infected)]
    right_side = np.eye(len(v) + 1)[-1]  # (0, …, 0, 1)
    left = np.zeros(len(infected), dtype=object)
    right = np.zeros(len(infected), dtype=object)
    left[infected] = solve_in_balls(np.block([[block.T, v[:, None]], [w, 0]]), right_side)[:-1]
    right[infected] = solve_in_balls(np.block([[block, w[:, None]], [v, 0]]), right_side)[:-1]

    # The uninfected entries of the right null vector follow from the infected ones.
    regular = jacobian.copy()
    for group in conserved_groups(model):  # a conserved population's total replaces one of its equations
        members = np.isin(model.states, group)
        largest_uninfected = np.argmax(np.where(members & ~infected, 1 + critical.rest, 0))
        regular[largest_uninfected] = members.astype(int).tolist()
    if not infected.all():
        right[~infected] = solve_in_balls(regular[np.ix_(~infected, ~infected)], -(regular @ right)[~infected])
    return left, right
