"""A claimed R₀. It holds if it is right under some honest reading, and is false only if it is wrong under all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from sympy import Expr

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.analyses.critical import thresholds
from hivmodels.analyses.elasticities import elasticity
from hivmodels.analyses.readings import OWN, Reading, Readings
from hivmodels.claims.ledger import Finding
from hivmodels.claims.quantities import TOLERANCE, Quantity, side_by_side
from hivmodels.claims.settings import Settings
from hivmodels.exact.balls import enclose
from hivmodels.exact.verdicts import Strength
from hivmodels.proofs.equality import differ, is_identity
from hivmodels.syntax.arithmetic import evaluate, substitute

MIN_SAMPLES = 5  # that must agree, for a verdict without a proof


def check_r0(file: Baseline, claim: Quantity) -> Finding:
    return _check_number(file, claim) if claim.is_number else _check_formula(file, claim)


def _r0_label(readings: Readings, reading: Reading) -> str:
    words = readings.describe(reading)
    return f"R₀ ({words})" if words else "R₀"


def _may_mean(readings: Readings, reading: Reading) -> str:
    return f"The claim agrees with {_r0_label(readings, reading)}, which the paper may mean."


def _stability_remark(readings: Readings, reading: Reading, file: Baseline) -> str:
    """Which number decides stability, if the claim is right about one that has another threshold.

    A power of R₀, or another split of F and V, is 1 exactly where R₀ is, and needs no remark.
    """
    if reading.only:
        return f" The disease-free state's stability turns on the largest such number, and R₀ is {file.r0:.6g}."
    same_threshold = replace(reading, new=None, steps=1)
    if math.isclose(readings.value(same_threshold, readings.baseline), readings.baseline.r0, rel_tol=1e-9):
        return ""
    return f" The disease-free state's stability turns on another number, {file.r0:.6g}."


def reading_of_number(readings: Readings, claim: Quantity, candidates: Sequence[Reading]) -> Reading | None:
    """The first of the candidates whose value agrees with the claimed number, or None."""
    for reading in candidates:
        if claim.agrees(readings.value(reading, readings.baseline), {}):
            return reading
    return None


def _check_number(file: Baseline, claim: Quantity) -> Finding:
    readings = Readings(file)
    all_readings = readings.every()
    claimed = claim.allowed(enclose(claim.expression, {}))
    # Among hundreds of splits, one may give a number of two or three digits by chance.
    is_precise = claim.rounding <= 1e-4 * abs(float(claimed))
    convincing = [reading for reading in all_readings if is_precise or readings.is_usual(reading)]

    reading = reading_of_number(readings, claim, convincing)
    if reading is not None:
        ball = readings.enclosure(reading, file)
        strength: Strength = "certificate" if ball is not None and claimed.contains(ball) else "sampled"
        evidence = (
            f"{_r0_label(readings, reading)} is {readings.value(reading, file):.8g}, which agrees to the digits given."
        )
        return Finding("holds", strength, evidence + _stability_remark(readings, reading, file))

    reading = reading_of_number(readings, claim, [*all_readings, *readings.near_misses()])
    if reading is not None:
        return Finding("undetermined", "sampled", f"R₀ is {file.r0:.6g}. {_may_mean(readings, reading)}")

    if not claimed.is_finite():
        return Finding("undetermined", None, "The claim has no real value.")
    defined = (reading for reading in all_readings if math.isfinite(readings.value(reading, file)))
    balls = [readings.enclosure(reading, file) for reading in defined]
    strength = "certificate" if all(ball is not None and not ball.overlaps(claimed) for ball in balls) else "sampled"
    claimed_text, r0_text = side_by_side(float(claimed), file.r0)
    evidence = f"At the file's values, the claim gives {claimed_text}, and {_describe_values(readings, file, r0_text)}"
    return Finding("false", strength, evidence)


def _check_formula(file: Baseline, claim: Quantity) -> Finding:
    settings = Settings(file, claim.expression.free_symbols)
    readings = Readings(settings.centre)
    formula = _Formula(substitute(claim.expression, settings.ties), readings, settings)
    all_readings = readings.every()

    # Try to prove it, under each reading that it agrees with at one typical point.
    outcomes: dict[Reading, bool | None] = {}
    for reading in all_readings:
        if formula.is_plausible(reading):
            outcomes[reading] = formula.is_identity(reading)
            if outcomes[reading]:
                evidence = f"The claim equals {_r0_label(readings, reading)}, for all values."
                remark = _stability_remark(readings, reading, file)
                return Finding("holds", "identity", evidence + settings.proviso + remark)

    # Try to refute it, with values at which it differs from every reading.
    for at in settings.samples():
        strength = formula.refutation(all_readings, at)
        if strength is not None:
            refuted = Finding("false", strength, formula.counterexample(at), counterexample=settings.counterexample(at))
            return formula.other_interpretation(at) or refuted

    # Samples count as evidence only where there was no formula to compare it with.
    for reading, outcome in outcomes.items():
        defined = (at for at in settings.samples() if math.isfinite(readings.value(reading, at)))
        errors = [formula.relative_error(reading, at) for at in defined]
        if outcome is None and len(errors) >= MIN_SAMPLES and all(error <= 10 * TOLERANCE for error in errors):
            evidence = (
                f"The claim equals {_r0_label(readings, reading)} at {len(errors)} settings (seed 0), some far from "
                "the file's. There is no exact form to compare it with, so that is evidence, and not proof."
            )
            return Finding("holds", "sampled", evidence + settings.proviso)

    if not any(math.isfinite(formula.value(OWN, at)) for at in settings.samples()):
        return Finding("undetermined", "sampled", "The claim has no real value at any of the settings tried.")
    return Finding("undetermined", "sampled", "The claim was not proved, and no counterexample was found (seed 0).")


def _describe_values(readings: Readings, at: Baseline, r0_text: str) -> str:
    """R₀, and its other usual readings where they differ."""
    shown = {f"{at.r0:.6g}": f"{_r0_label(readings, OWN)} is {r0_text}"}
    usual = filter(readings.is_usual, readings.every())
    for reading in islice(usual, 4):
        value = readings.value(reading, at)
        if math.isfinite(value):
            shown.setdefault(f"{value:.6g}", f"{readings.describe(reading)}, it is {value:.6g}")
    return "; ".join(shown.values()) + "."


@dataclass(frozen=True)
class _Formula:
    """A claimed formula, set against the readings. Any state in it takes its value without infection."""

    expression: Expr
    readings: Readings
    settings: Settings

    def value(self, reading: Reading, at: Baseline) -> float:
        return evaluate(self.expression, at.model.values | self.readings.state(reading, at))

    def relative_error(self, reading: Reading, at: Baseline) -> float:
        """The relative difference, or NaN if either has no value."""
        claimed = self.value(reading, at)
        actual = self.readings.value(reading, at)
        return abs(claimed - actual) / (max(abs(claimed), abs(actual)) or 1.0)

    def is_plausible(self, reading: Reading) -> bool:
        """Whether a proof is worth trying: the two agree at a typical point, or a usual reading has no value there."""
        centre = self.settings.centre
        if math.isnan(self.readings.value(reading, centre)):
            return self.readings.is_usual(reading)
        return self.relative_error(reading, centre) <= 10 * TOLERANCE

    def is_identity(self, reading: Reading) -> bool | None:
        """Whether the claim equals this reading for all values; None if the reading has no formula."""
        r0 = self.readings.formula(reading)
        state = self.readings.state_formula(reading)
        if r0 is None or state is None:
            return None
        return is_identity(r0, substitute(self.expression, state), self.settings.domain)

    def refutation(self, all_readings: Sequence[Reading], at: Baseline) -> Strength | None:
        """How surely the claim differs here from every reading that has a value; None if it may not."""
        strength: Strength = "certificate"
        defined = [reading for reading in all_readings if math.isfinite(self.readings.value(reading, at))]
        if not defined or not all(self.relative_error(reading, at) > 1e-13 for reading in defined):
            return None
        for reading in defined:
            r0 = self.readings.enclosure(reading, at)
            point = self.readings.point(reading, at)
            if r0 is None or point is None:
                strength = "sampled"
                if self.relative_error(reading, at) < 1e-4:
                    return None
            elif not differ(r0, enclose(self.expression, point)):
                return None
        return strength

    def counterexample(self, at: Baseline) -> str:
        """Say in words how the claim differs from R₀ at this sample."""
        claimed_text, r0_text = side_by_side(self.value(OWN, at), at.r0)
        values = _describe_values(self.readings, at, r0_text)
        evidence = f"{self.settings.where(at)}, the claim gives {claimed_text}, and {values}"
        first_sample = next(self.settings.samples())
        is_file_values = self.settings.where(first_sample) == "At the file's values"
        if is_file_values and self.relative_error(OWN, first_sample) < 1e-13:
            evidence += " At the file's own values they agree."
        return evidence

    def other_interpretation(self, at: Baseline) -> Finding | None:
        """A verdict of undetermined, if the formula is no reading of R₀ but may be what the paper set out to find."""
        samples = list(islice(self.settings.samples(), 8))
        tolerance = min(10 * TOLERANCE, self.relative_error(OWN, at) / 100)  # far closer than the claim is to R₀
        for reading in self.readings.near_misses():
            if all(self.relative_error(reading, sample) <= tolerance for sample in [at, *samples]):
                words = _may_mean(self.readings, reading)
                return Finding("undetermined", "sampled", f"{self.counterexample(at)} {words}")
        if self._has_the_same_threshold([at, *samples[:4]], tolerance):
            words = "But it equals 1 wherever R₀ does, in the settings tried, so it appears to be a valid threshold."
            return Finding("undetermined", "sampled", f"{self.counterexample(at)} {words}")
        return None

    def _has_the_same_threshold(self, samples: Sequence[Baseline], tolerance: float) -> bool:
        """Whether the claim is 1 at two or more points where R₀ is, and is never seen on the other side of 1."""
        tested = 0
        for sample in samples:
            critical = _move_to_threshold(sample)
            if critical is None:
                continue
            if not abs(self.value(OWN, critical) - 1) < tolerance:
                return False
            tested += 1
        return tested > 1 and not any(self._is_on_the_wrong_side(at) for at in self.settings.samples())

    def _is_on_the_wrong_side(self, at: Baseline) -> bool:
        claimed = self.value(OWN, at)
        return claimed > 0 and (claimed - 1) * (at.r0 - 1) < -TOLERANCE


def _move_to_threshold(baseline: Baseline) -> Baseline | None:
    """The baseline with one parameter moved until R₀ = 1. Those to which R₀ responds most are tried."""
    inputs = baseline.model.inputs
    if len(inputs) > 30:
        inputs = inputs[:20] + inputs[-10:]
    responses = dict(where_defined(partial(elasticity, baseline), inputs))
    strongest_first = sorted(responses, key=lambda name: -abs(responses[name]))
    for name in strongest_first[:3]:
        value = next(thresholds(baseline, name), None)
        if value is not None:
            return baseline.set(**{name: value})
    return None
