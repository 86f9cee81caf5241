"""A claimed direction for the bifurcation at R₀ = 1: the sign of the coefficient a, at the file's other values."""

from contextlib import suppress

import numpy as np
from flint import arb

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.bifurcation import curvature, reduced_rate, threshold_value, with_free_parameter
from hivmodels.analyses.critical import null_vectors
from hivmodels.analyses.elasticities import transmission_parameter
from hivmodels.analyses.formulas import conserved_groups
from hivmodels.analyses.readings import OWN, Readings, solve_in_balls
from hivmodels.claims.ledger import Finding
from hivmodels.core.derivatives import enclosed_slopes
from hivmodels.core.numeric import Array, infected_mask
from hivmodels.core.series import UndefinedError
from hivmodels.errors import ModelError
from hivmodels.exact.balls import BITS, between, enclose, is_nonzero, parameter_balls, precise
from hivmodels.exact.verdicts import Verdict
from hivmodels.syntax.notation import plain_name

MAX_STATES = 60  # for a proof in ball arithmetic


def check_bifurcation(file: Baseline, claimed: str, parameter: str) -> Finding:
    """Check a claimed direction. If `parameter` is empty, the one that drives transmission is varied."""
    parameter = parameter or transmission_parameter(file)
    baseline = with_free_parameter(file, parameter)
    threshold = threshold_value(baseline, parameter)
    critical = baseline.set(**{parameter: threshold})
    a, direction = curvature(critical)

    evidence = f"At the file's values, with {plain_name(parameter)} = {threshold:.6g}, the bifurcation is {direction}"
    if direction == "degenerate":
        return Finding("undetermined", "sampled", f"{evidence}: the coefficient a does not decide it.")

    certain = _certify_direction(critical, parameter)
    if certain not in (None, direction):
        return Finding("undetermined", "sampled", f"{evidence} in floating point, but not in exact arithmetic.")
    evidence += f": a = {a:.6g}. At other values it may differ."
    verdict: Verdict = "holds" if direction == claimed else "false"
    return Finding(verdict, "certificate" if certain else "sampled", evidence)


@precise(BITS)
def _certify_direction(critical: Baseline, parameter: str) -> str | None:
    """The direction, in ball arithmetic over an interval that is shown to contain the threshold; or None."""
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
        point |= {symbol.name: enclose(value, point) for symbol, value in formulas.items()}
        jacobian = enclosed_slopes(model, list(model.rhs.values()), point, model.states)
        left, right = _enclosed_null_vectors(critical, jacobian)
        series = reduced_rate(model, point, left=left, right=right)
        leading = next((coefficient for power, coefficient in series.terms.items() if power > 1), arb(0))
        if is_nonzero(leading):
            return "backward" if leading > 0 else "forward"
    return None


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
