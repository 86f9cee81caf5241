"""Whether a model keeps its states from going negative: proved or refuted if possible, and otherwise sampled.

A state can turn negative only by passing through zero. So it is enough that its rate of change is not negative while it
is empty and no other state is negative. A corner at which a divisor is zero needs a look of its own, since the rate has
no value there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np
import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.threshold import reachable
from hivmodels.claims.ledger import Claim, Finding
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.numeric import call, compiled_rhs, input_vector, sample_states
from hivmodels.errors import ModelError, TooLargeError
from hivmodels.exact.algebra import as_ratio, factored
from hivmodels.exact.balls import enclose, parameter_balls
from hivmodels.proofs.dynamics import exact_values, points_inward
from hivmodels.proofs.search.leaks import SAMPLES, find_leak
from hivmodels.proofs.signs import Domain, divisors, is_positive
from hivmodels.solvers.simulation import Trajectory
from hivmodels.syntax.arithmetic import exact, substitute
from hivmodels.syntax.notation import describe_values, plain_name

MAX_TERMS = 20_000
_NO_PROOF = (TooLargeError, ValueError, ZeroDivisionError)

_PROVED = Finding(
    "holds",
    "identity",
    "The sign follows from the coefficients, for all states, and all positive values of the independent parameters.",
)
_SAMPLED = Finding(
    "holds",
    "sampled",
    f"No negative rate at {SAMPLES} random states (seed 0), corners included, at these parameter values and those "
    "after each change. No proof for all values was found; that often needs max = 1 on each parameter that is a "
    "proportion.",
)

_DEPENDENT = Finding(
    "undetermined", None, "This holds only while the states that feed it, or divide it, are not negative."
)

#: The start and end of a time between changes, and the model that holds during it.
Period = tuple[float, float, Model]


def positivity(model: Model, run: Trajectory | None = None) -> list[Claim]:
    """One claim for each set of states with the same finding. A simulation, if given, can only count against them."""
    periods = list(model.periods(math.inf))
    decided = {name: _PROVED for name in model.states if _is_proved(model, name, periods)}
    for period in periods:
        decided |= _leaks(period, [name for name in model.states if name not in decided])
    findings = dict.fromkeys(model.states, _SAMPLED) | decided
    if run is not None:
        findings |= {name: fall for name, fall in _falls_in(run).items() if findings[name].verdict != "false"}
    return _as_claims(_with_dependence(model, findings))


def _falls_in(run: Trajectory) -> dict[str, Finding]:
    """The findings against the states that go negative in a simulation, by more than its error."""
    floor = -1e-9 * np.abs(run.values).max()
    findings = {}
    for name in run.model.states:
        lowest = run[name].min()
        if lowest < floor:
            findings[name] = Finding("false", "sampled", f"In the simulation it falls to {lowest:.4g}.")
    return findings


def _as_claims(findings: Mapping[str, Finding]) -> list[Claim]:
    """The worst come first. The work is already done, so each claim's check only hands back its finding."""
    by_finding: dict[Finding, list[str]] = {}
    for name, finding in findings.items():
        by_finding.setdefault(finding, []).append(name)
    claims = []
    for finding in sorted(by_finding, key=lambda finding: (finding.verdict == "holds", finding.verdict != "false")):
        names = ", ".join(map(plain_name, by_finding[finding]))
        claims.append(Claim(names, "cannot go negative.", check=lambda given: given, printed=finding))
    return claims


def _is_proved(model: Model, name: str, periods: Sequence[Period]) -> bool:
    # A change can give a derived parameter a value of its own, and so change the equations' form.
    versions = [version for _, _, version in periods]
    forms = {version.inputs: version for version in versions}.values()
    with suppress(*_NO_PROOF):
        for form in forms:
            for term in sympy.Add.make_args(form.rhs[name]):
                as_ratio(term, limit=MAX_TERMS)  # raises if the proof would be too large
            positive = [x for x in form.inputs if all(version.values[x] > 0 for version in versions)]
            if not points_inward(form, name, Domain.of(form, positive)):
                return False
        return True
    return False


def _with_dependence(model: Model, findings: Mapping[str, Finding]) -> dict[str, Finding]:
    """Each argument takes the other states not to be negative, so it is no stronger than theirs."""
    needs = []
    for name, rate in model.rhs.items():
        used = sympy.Tuple(rate.xreplace({Symbol(name): sympy.S.Zero}), *divisors(rate)).free_symbols
        needs.append(np.isin(model.states, [symbol.name for symbol in used]))
    result = dict(findings)
    for name, is_needed in zip(model.states, reachable(np.array(needs)), strict=True):
        relied_on = [findings[other] for other in compress(model.states, is_needed)]
        if findings[name].verdict == "holds" and any(finding.verdict != "holds" for finding in relied_on):
            result[name] = _DEPENDENT
        elif findings[name] == _PROVED and _SAMPLED in relied_on:
            result[name] = _SAMPLED
    return result


@np.errstate(all="ignore")
def _leaks(period: Period, names: Sequence[str]) -> dict[str, Finding]:
    """The findings against these states in one period between changes."""
    start, end, model = period
    when = f"After the change at t = {start:g}: " if start else ""
    findings = {}
    for name in names:
        finding = _leak_on_its_face(model, name, start, end) or _leak_at_a_corner(model, name)
        if finding:
            findings[name] = replace(finding, evidence=when + finding.evidence)
    return findings


def _leak_on_its_face(model: Model, name: str, start: float, end: float) -> Finding | None:
    leak = find_leak(model, name, start, end)
    if leak is None:
        return None
    point, rate = leak
    used = {symbol.name for symbol in model.rhs[name].free_symbols}
    where = describe_values({x: value for x, value in point.items() if x in used or x == name})
    return Finding("false", "certificate", f"At {where}, its rate of change is {rate:.3g}.")


def _corners(model: Model, name: str) -> Iterator[list[Symbol]]:
    """The sets of states, this one among them, whose emptying together makes one of its divisors zero."""
    for divisor in sorted(divisors(model.rhs[name]), key=sympy.default_sort_key):
        corner = [state for state in symbols(model.states) if divisor.has(state)]
        at_corner = enclose(divisor, parameter_balls(model) | {state.name: enclose(0, {}) for state in corner})
        if Symbol(name) in corner and at_corner.is_zero():
            yield corner


def _leak_at_a_corner(model: Model, name: str) -> Finding | None:
    """As some states empty together, their total may keep falling at a steady rate, and so pass through zero."""
    for corner in _corners(model, name):
        listed = ", ".join(plain_name(state.name) for state in corner)
        with suppress(*_NO_PROOF, ModelError):
            total = _limit_at(model, corner, sympy.Add(*(model.rhs[state.name] for state in corner)))
            if is_positive(-total, Domain(simplices=(tuple(state.name for state in corner),))):
                evidence = (
                    f"As {listed} empty together, in any proportions, their total goes on falling at a steady rate. So "
                    "it reaches zero in a finite time, and does not stop there."
                )
                return Finding("false", "certificate", evidence)
        states = sample_states(model, 8)
        states[[model.position(state.name) for state in corner]] *= 1e-30
        rates = call(compiled_rhs(model), states, input_vector(model))
        if (rates[model.position(name)] < -1e-12 * np.abs(rates).max()).any():
            evidence = (
                f"As {listed} empty together its losses do not shrink, and where they are all empty it has no rate."
            )
            return Finding("undetermined", "sampled", evidence)
    return None


def _limit_at(model: Model, corner: Sequence[Symbol], rate: Expr) -> Expr:
    """The rate as the corner's states shrink to zero, in their proportions. The others keep their typical sizes."""
    small = sympy.Dummy()
    values = exact_values(model)
    values |= {state: exact(model.initial_values[state.name] or 1.0) for state in symbols(model.states)}
    values |= {state: small * state for state in corner}
    limit = factored(substitute(rate, values), MAX_TERMS).xreplace({small: sympy.S.Zero})
    if limit.has(sympy.zoo, sympy.nan):
        raise ZeroDivisionError
    return limit
