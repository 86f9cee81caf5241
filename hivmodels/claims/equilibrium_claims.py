"""A claimed equilibrium. It goes into the equations first, so no verdict rests on what a search happened to find."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import sympy
from sympy import Expr, Symbol

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.readings import OWN, Reading, Readings
from hivmodels.claims.ledger import Finding
from hivmodels.claims.quantities import Quantity
from hivmodels.claims.r0_claims import reading_of_number
from hivmodels.claims.settings import Settings
from hivmodels.claims.substitution import StateClaim
from hivmodels.core.description import symbols
from hivmodels.core.model import Model
from hivmodels.core.proportions import in_proportions
from hivmodels.core.scaling import scaling_groups
from hivmodels.errors import AnalysisError, ModelError
from hivmodels.exact.balls import enclose, parameter_balls
from hivmodels.syntax.arithmetic import substitute
from hivmodels.syntax.notation import plain_name
from hivmodels.syntax.switches import Switch

R0_NAMES = ("R0", "R_0")
MAX_SAMPLES = 12
MAX_SAMPLES_TO_REFUTE = 200  # where a counterexample is known to exist
MAX_SMALL_MODEL_STATES = 60  # a larger model gets only MIN_MATCHES samples
MIN_MATCHES = 3  # samples that must agree, for a verdict without a proof
MIN_POPULATION = 10  # below this, the states are not taken to be numbers of people
_WORST_TO_BEST = ("false", "undetermined", "holds")


def _constant_inflows(model: Model) -> dict[str, float]:
    """The infected states whose rate of change is certainly positive without infection, whatever the other states."""
    absent = dict.fromkeys(symbols(model.infected), sympy.S.Zero)
    inflows = {}
    for name in model.infected:
        with suppress(ModelError):
            rate = enclose(substitute(model.rhs[name], absent), parameter_balls(model))
            if rate > 0:
                inflows[name] = float(rate)
    return inflows


def has_inflow_of_infection(model: Model) -> bool:
    return bool(_constant_inflows(model))


def refute_disease_free(model: Model, _: StateClaim) -> Finding:
    """For a model with an inflow of infection, such as infected immigrants."""
    name, rate = next(iter(_constant_inflows(model).items()))
    evidence = (
        "At the file's values there is no disease-free state. "
        f"With nobody infected, the state {plain_name(name)} still grows at the rate {rate:.6g}."
    )
    return Finding("false", "certificate", evidence)


def check_equilibrium(file: Baseline, claim: StateClaim, papers_r0: Sequence[Quantity]) -> Finding:
    """Check a claimed equilibrium. `papers_r0` is what the same paper says that R₀ is."""
    absent = [name for name in claim.states if name not in file.model.states]
    if absent:
        raise AnalysisError(f"{absent[0]} is a running total, and has no equilibrium value")
    finding = _check(file, claim, papers_r0)
    if file.scale == "proportions":
        return replace(finding, evidence=f"{finding.evidence} The model is analysed in proportions.")
    if finding.verdict != "holds" and scaling_groups(file.given):  # then proportions have their own equations
        as_proportions = _check(Baseline.of(in_proportions(file.given)), claim, papers_r0)
        if as_proportions.verdict == "holds":
            return replace(as_proportions, evidence=f"{as_proportions.evidence} This reads the states as proportions.")
    return finding


def _check(file: Baseline, claim: StateClaim, papers_r0: Sequence[Quantity]) -> Finding:
    """Check the numbers at the file's values, and the formulas, with any zero beside them, at all values."""
    numbers = [name for name, quantity in claim.states.items() if quantity.is_number and quantity.expression != 0]
    general = {name: quantity for name, quantity in claim.states.items() if name not in numbers}
    has_formulas = not all(quantity.is_number for quantity in general.values())
    mentioned: set[Symbol] = set()
    for quantity in claim.states.values():
        mentioned |= quantity.expression.free_symbols
    settings = Settings(file, mentioned)
    findings = []
    for r0, meaning in _meanings_of_r0(settings, claim, papers_r0):
        parts = []
        if numbers:
            rounded = StateClaim(_round_to_whole_people(file, claim), claim.endemic).substituted(r0)
            parts.append(_check_at_file_values(file, rounded))
        if has_formulas or not numbers:
            formulas = StateClaim(general, claim.endemic).substituted(r0).substituted(settings.ties)
            parts.append(_check_for_all_values(settings, formulas))
        weakest = min(parts, key=lambda part: (_rank(part), part.strength == "identity"))
        findings.append(replace(weakest, evidence=weakest.evidence + meaning))
        if weakest.verdict == "holds":
            break
    return max(findings, key=_rank)  # the paper gets the meaning of R0 that suits it best


def _round_to_whole_people(file: Baseline, claim: StateClaim) -> dict[str, Quantity]:
    """Treat a whole number of people as a rounded one, however small. A proportion of 0 or 1 stays exact."""
    if file.scale == "proportions" or max(file.rest.sum(), *file.given.initial_values.values()) < MIN_POPULATION:
        return dict(claim.states)
    exact = () if claim.endemic else file.model.infected
    states = dict(claim.states)
    for name, quantity in claim.states.items():
        if quantity.expression.is_Integer and not quantity.rounding and name not in exact:
            states[name] = replace(quantity, rounding=0.5)
    return states


def _rank(finding: Finding) -> int:
    return _WORST_TO_BEST.index(finding.verdict)


def _meanings_of_r0(
    settings: Settings, claim: StateClaim, papers_r0: Sequence[Quantity]
) -> Iterator[tuple[dict[Symbol, Expr], str]]:
    """What the name R0 may stand for: the paper's own formulas or, if it gives none, each usual reading."""
    given = settings.file.given
    taken = {*given.parameters, *given.states, *given.definitions}
    names = [Symbol(name) for name in R0_NAMES if name not in taken]
    if not any(quantity.expression.has(*names) for quantity in claim.states.values()):
        yield {}, ""
        return
    readings = Readings(settings.centre)
    printed = [quantity for quantity in papers_r0 if not quantity.is_number]
    if printed:
        rest = readings.state_formula(OWN) or dict.fromkeys(symbols(given.states), sympy.nan)
        for quantity in printed:
            yield dict.fromkeys(names, substitute(quantity.expression, rest)), f" R0 is the paper's, {quantity.text}."
        return
    for reading in _likely_readings(readings, settings.file, papers_r0):
        formula = readings.formula(reading)
        if formula is None:
            raise AnalysisError("the claim uses R0, which has no formula here; add the paper's own, as r0")
        words = readings.describe(reading)
        meaning = f" R0 is taken {words}." if words else ""
        yield dict.fromkeys(names, formula), meaning


def _likely_readings(readings: Readings, file: Baseline, numbers: Sequence[Quantity]) -> list[Reading]:
    """The readings that give the paper's own numbers for R₀ or, failing that, the first few usual ones."""
    usual = [reading for reading in readings.every() if readings.is_usual(reading)]
    with_own_split = [reading for reading in usual if reading.new is None]
    matching = [reading_of_number(Readings(file), number, with_own_split) for number in numbers]
    return [reading for reading in matching if reading is not None] or usual[:8]


def _check_at_file_values(file: Baseline, claim: StateClaim) -> Finding:
    if claim.matching_equilibrium(file) is not None:
        return Finding("holds", "sampled", "An equilibrium agrees with the claim to the digits given.")

    cause = claim.refute_by_residual(file) or claim.refute_by_exact_count(file)
    if cause is not None:
        return Finding("false", "certificate", f"At the file's values, {cause}")

    return _undecided(claim.describe_nearest(file))


def _check_for_all_values(settings: Settings, claim: StateClaim) -> Finding:
    model = settings.centre.model
    if claim.endemic and all(name in claim.states and claim.states[name].expression == 0 for name in model.infected):
        return Finding("false", "certificate", "Nobody is infected in the claimed state, so it is not endemic.")

    # Try to prove it. A point at which it is an equilibrium of the right kind shows how to fill in the other states.
    sample_count = MAX_SAMPLES if len(model.states) <= MAX_SMALL_MODEL_STATES else MIN_MATCHES
    samples = list(claim.comparable_samples(settings, sample_count))
    proved = _is_proved(settings, claim, samples)
    is_whole = claim.is_whole(model)
    if proved:
        filled = "" if is_whole else ", with the other states solved for"
        evidence = f"Every rate of change is 0 there{filled}, for all values.{settings.proviso}"
        return Finding("holds", "identity", evidence)

    # Try to refute it. A whole state is put into the equations; part of one is sought among all their solutions.
    is_known_wrong = is_whole and proved is False  # then a counterexample exists, and is worth a longer search
    to_try = islice(settings.samples(), MAX_SAMPLES_TO_REFUTE) if is_known_wrong else samples
    unexplained = 0
    for at in to_try:
        if not is_whole and proved is None and claim.matching_equilibrium(at) is not None:
            continue
        cause = claim.refute_by_residual(at) or claim.refute_by_solving(at)
        if cause is not None:
            evidence = f"{settings.where(at)}, {cause}"
            if _has_switches(model) and claim.matching_equilibrium(samples[0]) is not None:
                evidence += " At the file's values it is right, so the paper may mean one side of the min or max only."
                return Finding("undetermined", "certificate", evidence)
            return Finding("false", "certificate", evidence, counterexample=settings.counterexample(at))
        unexplained += 1

    # Samples count as evidence only where no exact comparison could be made. A strain need not persist at every one.
    matches = len(samples) - unexplained
    may_be_absent = len(settings.centre.next_generation.strains()) > 1
    if proved is None and matches >= MIN_MATCHES and (may_be_absent or not unexplained):
        evidence = (
            f"An equilibrium agrees with the claim at {matches} settings (seed 0). That is evidence, and not proof."
        )
        return Finding("holds", "sampled", evidence + settings.proviso)

    name = claim.always_negative_state(settings)
    if name is not None:
        return Finding("false", "identity", f"The claimed {plain_name(name)} is negative for all positive values.")
    return _undecided(claim.describe_nearest(samples[0]) if samples else "")


def _is_proved(settings: Settings, claim: StateClaim, samples: Sequence[Baseline]) -> bool | None:
    """Whether the claim is an identity; None if no exact comparison could be made."""
    for at in samples:
        equilibrium = claim.matching_equilibrium(at)
        if equilibrium is not None:
            return claim.is_identity(settings, at, equilibrium)
    return None


def _has_switches(model: Model) -> bool:
    return any(rate.has(sympy.Min, sympy.Max, Switch) for rate in model.rhs.values())


def _undecided(nearest: str) -> Finding:
    return Finding("undetermined", "sampled", f"The claim was neither confirmed nor refuted. {nearest}".strip())
