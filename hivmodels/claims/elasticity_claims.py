"""A claimed table of elasticities, (p/R₀)·∂R₀/∂p for each parameter p. Papers also call them sensitivity indices.

An elasticity depends on what is meant by R₀: that of a square root is half that of the number under it. A paper uses
one meaning for its whole table, or one for each disease. That is the meaning of the file's `r0`, if it has one
that is right, and otherwise the usual meaning that fits the most entries. Every entry is judged under it.
A number is about the file's values, and a formula about all values.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice

from flint import arb
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.elasticities import elasticity_of, enclosed_slope
from hivmodels.analyses.formulas import NO_FORMULA
from hivmodels.analyses.readings import Reading, Readings
from hivmodels.claims.ledger import Finding
from hivmodels.claims.quantities import Quantity
from hivmodels.claims.r0_claims import MIN_SAMPLES
from hivmodels.claims.settings import Settings
from hivmodels.core.elimination import MAX_TERMS, size
from hivmodels.core.slopes import slope_formulas
from hivmodels.errors import ModelError
from hivmodels.exact.algebra import factored
from hivmodels.exact.balls import BITS, enclose, precise
from hivmodels.exact.verdicts import Strength
from hivmodels.proofs.equality import is_identity
from hivmodels.syntax.arithmetic import evaluate, substitute
from hivmodels.syntax.notation import marked, plain, plain_name

#: The error allowed for an elasticity that comes from a finite difference.
DIFFERENCE_ERROR = 1e-6
#: Without ball arithmetic, a formula is refuted only by a difference this large.
CLEAR_DIFFERENCE = 1e-3
MAX_SAMPLES = 12
MAX_CORRECTION_NODES = 60  # a longer formula would be of no use as a correction


class ElasticityTable:
    """One claimed table, with the meaning of R₀ under which it is judged."""

    def __init__(self, file: Baseline, claims: Mapping[str, Quantity], papers_r0: Sequence[Quantity] = ()) -> None:
        self.papers_r0 = papers_r0
        self.claims = claims
        mentioned = {Symbol(name) for name in claims}
        for claim in claims.values():
            mentioned |= claim.expression.free_symbols
        self.settings = Settings(_with_derived_freed(file, mentioned), mentioned)
        #: The baseline at the file's values, in which whatever keeps a population closed stays tied.
        self.file = Baseline.of(self.settings.model) if self.settings.assumptions else self.settings.file
        has_formulas = not all(claim.is_number for claim in (*claims.values(), *papers_r0))
        self.readings = Readings(self.settings.centre if has_formulas else self.file)
        self._r0_formula = cache(self.readings.formula)
        self._scaled = cache(_scale_parameter)
        self._estimate = cache(self._estimate_elasticity)
        #: The reading of the whole model, or one for each disease that the table is about.
        self.meaning = self._choose_meaning()

    def check(self, name: str, claim: Quantity) -> Finding:
        """Judge one entry of the table."""
        if self._input_for(name) is None:
            formula = self.settings.ties.get(Symbol(name), self.settings.file.model.parameters[name])
            return Finding("undetermined", None, f"{plain_name(name)} = {plain(formula)}, so it cannot change alone.")
        readings = self._readings_for(name, self.meaning)
        if not all(math.isfinite(self._estimate(reading, name, self._point_for(claim))) for reading in readings):
            cause = "it is zero, is undefined nearby, or has a corner"
            return Finding("undetermined", "sampled", f"R₀ has no elasticity in {plain_name(name)} here: {cause}.")
        if claim.is_number:
            return self._check_number(name, claim, readings)
        return self._check_formula(name, claim, readings)

    # The meaning of R₀

    def _choose_meaning(self) -> list[Reading]:
        """Return the readings that fit the most entries. In a tie, each disease's own R₀ wins, and then the model's."""
        usual = [reading for reading in self.readings.every() if self.readings.is_usual(reading)]
        defined = [reading for reading in usual if math.isfinite(self.readings.value(reading, self.readings.baseline))]
        # If the paper says what its R₀ is, and is right, then its table must be of that number.
        stated = [reading for reading in defined if self._is_papers_r0(reading)]
        defined = [x for x in defined if x in stated or all(x.only != reading.only for reading in stated)]
        meanings = [[reading] for reading in defined if not reading.only]
        per_disease = []
        for disease in self._diseases_in_table():
            own = [[reading] for reading in defined if reading.only == disease]
            per_disease += max(own, key=self._count_fitting, default=[])
        if per_disease:
            meanings.insert(0, per_disease)
        return max(meanings, key=self._count_fitting)

    def _is_papers_r0(self, reading: Reading) -> bool:
        for claim in self.papers_r0:
            at = self._point_for(claim)
            values = at.model.values | self.readings.state(reading, at)
            if replace(claim, expression=self._written_out(claim)).agrees(self.readings.value(reading, at), values):
                return True
        return False

    def _diseases_in_table(self) -> list[tuple[str, ...]]:
        """The diseases that have a parameter of their own in the table; or all, if it has only shared parameters."""
        strains = self.readings.baseline.next_generation.strains("strong")
        every = [Reading(only=strain.infected) for strain in strains]
        named = []
        for name in self.claims:
            affected = self._readings_for(name, every)
            if len(affected) == 1:
                named += affected
        return [reading.only for reading in every if reading in named or not named]

    def _readings_for(self, name: str, meaning: Sequence[Reading]) -> list[Reading]:
        """The readings that depend on this parameter or, if none does, all of them."""
        affected = [reading for reading in meaning if self._estimate(reading, name, self.readings.baseline) != 0]
        return affected or list(meaning)

    def _count_fitting(self, meaning: Sequence[Reading]) -> int:
        count = 0
        for name, claim in self.claims.items():
            at = self._point_for(claim)
            count += any(self._fits(reading, name, claim, at) for reading in self._readings_for(name, meaning))
        return count

    def _label(self, reading: Reading) -> str:
        words = self.readings.describe(reading)
        steps = self.readings.matrices(reading, self.readings.baseline).cycle_length
        if reading.steps == 1 and steps > 1:
            root = "the square root" if steps == 2 else f"the root of order {steps}"
            words = ", ".join(filter(None, [words, f"as {root} of the number over a whole cycle"]))
        return f"R₀ ({words or 'the spectral radius of FV⁻¹'})"

    # The true elasticity, in floating point, in balls and as a formula

    def _input_for(self, name: str) -> str | None:
        """The input that moves this parameter. If births b are tied to deaths μ, then μ moves both."""
        tied = str(self.settings.ties.get(Symbol(name), name))
        return tied if tied in self.file.model.inputs else None

    def _point_for(self, claim: Quantity) -> Baseline:
        """Where an entry is first compared. The file's values could make a wrong formula fit by coincidence."""
        return self.file if claim.is_number else self.settings.centre

    def _estimate_elasticity(self, reading: Reading, name: str, at: Baseline) -> float:
        """Return a finite difference, or NaN if there is no elasticity here."""
        varied = self._input_for(name)

        def r0_at(factor: float) -> float:
            scaled = self._scaled(at, varied, factor)
            return self.readings.value(reading, scaled) if scaled.scale == self.readings.baseline.scale else math.nan

        with suppress(ModelError):
            if varied is not None:
                return elasticity_of(r0_at, name)
        return math.nan

    @precise(BITS)
    def _enclose_elasticity(self, reading: Reading, name: str, at: Baseline) -> arb | None:
        """Return a ball around the elasticity, or None if R₀ has no formula that is valid here."""
        formula = self._r0_formula(reading)
        point = self.readings.point(reading, at)
        varied = self._input_for(name)
        if formula is None or point is None or varied is None:
            return None
        r0 = enclose(formula, point)
        if not math.isclose(float(r0), self.readings.value(reading, at), rel_tol=1e-7):
            return None
        ball = point[varied] * enclosed_slope(formula, point, varied) / r0
        return ball if ball.is_finite() else None

    def _derive_elasticity(self, reading: Reading, name: str) -> Expr | None:
        formula = self._r0_formula(reading)
        varied = Symbol(self._input_for(name))
        with suppress(*NO_FORMULA):
            if formula is not None and self.settings.domain is not None:
                return varied * slope_formulas([formula], [varied], {})[0] / formula
        return None

    # The claimed elasticity

    def _written_out(self, claim: Quantity) -> Expr:
        return substitute(claim.expression, self.settings.ties)

    def _claimed_value(self, reading: Reading, claim: Quantity, at: Baseline) -> float:
        return evaluate(self._written_out(claim), at.model.values | self.readings.state(reading, at))

    def _fits(self, reading: Reading, name: str, claim: Quantity, at: Baseline) -> bool:
        """Whether the claim is right here: by ball arithmetic if there is a formula, and else in floating point."""
        estimate = self._estimate(reading, name, at)
        difference = abs(self._claimed_value(reading, claim, at) - estimate)
        if not difference <= claim.rounding + CLEAR_DIFFERENCE * (1 + abs(estimate)):
            return False
        balls = self._enclose_both(reading, name, claim, at)
        if balls is not None:
            return bool(balls[0].overlaps(balls[1]))
        return difference <= claim.rounding + DIFFERENCE_ERROR * (1 + abs(estimate))

    @precise(BITS)
    def _enclose_both(self, reading: Reading, name: str, claim: Quantity, at: Baseline) -> tuple[arb, arb] | None:
        """Return the values that the claim allows, and the true elasticity; or None if either has no ball."""
        actual = self._enclose_elasticity(reading, name, at)
        if actual is None:
            return None
        claimed = enclose(self._written_out(claim), self.readings.point(reading, at) or {})
        allowed = claim.allowed(claimed) + arb(0, 1e-30)  # so that a claimed 0 contains a true 0, which has a radius
        return (allowed, actual) if allowed.is_finite() else None

    # Verdicts

    def _describe_truth(self, name: str, readings: Sequence[Reading], at: Baseline) -> str:
        parts = [f"{self._value_text(reading, name, at)} for {self._label(reading)}" for reading in readings]
        return f"the elasticity is {', and '.join(parts)}"

    def _value_text(self, reading: Reading, name: str, at: Baseline) -> str:
        ball = self._enclose_elasticity(reading, name, at)
        value = self._estimate(reading, name, at) if ball is None else round(float(ball), 20) + 0.0
        return f"{value:.6g}"

    def _check_number(self, name: str, claim: Quantity, readings: Sequence[Reading]) -> Finding:
        at = self.file
        proviso = self.settings.proviso
        for reading in readings:
            if self._fits(reading, name, claim, at):
                balls = self._enclose_both(reading, name, claim, at)
                strength: Strength = "certificate" if balls and balls[0].contains(balls[1]) else "sampled"
                truth = self._describe_truth(name, [reading], at)
                evidence = f"At the file's values, {truth}, which agrees to the digits given.{proviso}"
                return Finding("holds", strength, evidence)
        if not math.isfinite(evaluate(claim.expression, {})):
            return Finding("undetermined", None, "The claim has no real value.")

        pairs = [self._enclose_both(reading, name, claim, at) for reading in readings]
        strength = "certificate" if all(pair and not pair[0].overlaps(pair[1]) for pair in pairs) else "sampled"
        evidence = f"At the file's values, {self._describe_truth(name, readings, at)}.{proviso}"
        if any(map(self._is_papers_r0, readings)):
            evidence += " That is the R₀ that the paper states."
        elif len(self.claims) > 1:
            evidence += " No usual meaning of R₀ fits more of the table."
        correction = self._list_corrections({reading: self._value_text(reading, name, at) for reading in readings})
        return Finding("false", strength, evidence, printed=claim.text, correction=correction)

    def _check_formula(self, name: str, claim: Quantity, readings: Sequence[Reading]) -> Finding:
        settings = self.settings
        outcomes = {}
        for reading in readings:
            outcomes[reading] = self._is_identity(reading, name, claim)
            if outcomes[reading]:
                evidence = f"The claim equals the elasticity of {self._label(reading)}, for all values."
                return Finding("holds", "identity", evidence + settings.proviso)

        samples = list(islice(settings.samples(), MAX_SAMPLES))
        for at in samples:
            strengths = {self._refute(reading, name, claim, at) for reading in readings}
            if None not in strengths:
                claimed = self._claimed_value(readings[0], claim, at)
                truth = self._describe_truth(name, readings, at)
                corrections = {reading: self._corrected_formula(reading, name) for reading in readings}
                return Finding(
                    "false",
                    "sampled" if "sampled" in strengths else "certificate",
                    f"{settings.where(at)}, the claim gives {claimed:.6g}, and {truth}.{settings.proviso}",
                    printed=claim.text,
                    correction=self._list_corrections(corrections),
                    counterexample=settings.counterexample(at),
                )

        # Samples count as evidence only where there was no formula to compare it with.
        for reading, outcome in outcomes.items():
            defined = [at for at in samples if math.isfinite(self._estimate(reading, name, at))]
            fitting = [at for at in defined if self._fits(reading, name, claim, at)]
            if outcome is None and len(fitting) == len(defined) >= MIN_SAMPLES:
                evidence = (
                    f"The claim equals the elasticity of {self._label(reading)} at {len(fitting)} settings (seed 0). "
                    "That is evidence, and not proof."
                )
                return Finding("holds", "sampled", evidence + settings.proviso)
        return Finding("undetermined", "sampled", "The claim was not proved, and no counterexample was found (seed 0).")

    def _is_identity(self, reading: Reading, name: str, claim: Quantity) -> bool | None:
        """Whether the claim equals the elasticity for all values; None if that has no formula."""
        actual = self._derive_elasticity(reading, name)
        state = self.readings.state_formula(reading)
        if actual is None or state is None:
            return None
        return is_identity(actual, substitute(self._written_out(claim), state), self.settings.domain)

    def _refute(self, reading: Reading, name: str, claim: Quantity, at: Baseline) -> Strength | None:
        """How surely the claim differs from the elasticity here; None if it may not."""
        estimate = self._estimate(reading, name, at)
        if not math.isfinite(estimate):
            return None
        balls = self._enclose_both(reading, name, claim, at)
        if balls is not None:
            return None if balls[0].overlaps(balls[1]) else "certificate"
        difference = abs(self._claimed_value(reading, claim, at) - estimate)
        return "sampled" if difference > CLEAR_DIFFERENCE * (1 + abs(estimate)) else None

    def _corrected_formula(self, reading: Reading, name: str) -> str:
        """The true elasticity: its formula if that is short, and its value at the file's values."""
        number = f"{self._value_text(reading, name, self.file)} at the file's values"
        formula = self._derive_elasticity(reading, name)
        if formula is not None:
            with suppress(*NO_FORMULA):
                formula = factored(formula, MAX_TERMS)
            if size(formula) <= MAX_CORRECTION_NODES:
                return f"{marked(formula)}, which is {number}"
        return number

    def _list_corrections(self, corrections: Mapping[Reading, str]) -> str:
        if len(corrections) == 1:
            return next(iter(corrections.values()))
        return "; ".join(f"{text}, {self.readings.describe(reading)}" for reading, text in corrections.items())


def _scale_parameter(at: Baseline, name: str, factor: float) -> Baseline:
    return at if factor == 1 else at.set(**{name: factor * at.model.values[name]})


def _with_derived_freed(file: Baseline, mentioned: set[Symbol]) -> Baseline:
    """Give a number of its own to each derived parameter of the table, unless the table also uses what defines it."""
    model = file.model
    freed = {}
    for name in model.parameters:
        is_derived = name not in model.inputs
        if is_derived and Symbol(name) in mentioned and mentioned.isdisjoint(model.inline(Symbol(name)).free_symbols):
            freed[name] = model.exact_value(Symbol(name))
    return file.set(**freed) if freed else file
