"""What a reader must be told beside the numbers of an analysis, in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from hivmodels.analyses.baseline import Baseline
from hivmodels.analyses.endemic import is_endemic
from hivmodels.analyses.faces import faces, max_faces
from hivmodels.analyses.oscillation import oscillation_period
from hivmodels.analyses.readings import OWN, Reading, Readings
from hivmodels.analyses.steady import Equilibrium
from hivmodels.core.model import Model
from hivmodels.syntax.arithmetic import evaluate
from hivmodels.syntax.notation import excerpt, plain, plain_name


def other_thresholds(readings: Readings) -> dict[str, float]:
    """The other numbers that a paper may call R₀, where they differ from it."""
    baseline = readings.baseline
    candidates = {"cycle": Reading(steps=baseline.next_generation.cycle_length)}
    if readings.protected:
        candidates["basic"] = Reading("basic")
    if readings.is_rescaled:
        growth = readings.growth_rates(OWN, baseline)
        if math.isclose(min(growth), max(growth), rel_tol=1e-9):  # else no one number is a threshold for counts
            candidates["counts"] = Reading(in_counts=True)
    values = {name: readings.value(reading, baseline) for name, reading in candidates.items() if reading != OWN}
    thresholds = {name: value for name, value in values.items() if _differs(value, baseline.r0)}
    if "counts" in thresholds:
        thresholds["proportions"] = baseline.r0
    return thresholds


def _differs(value: float, other: float) -> bool:
    return math.isfinite(value) and not math.isclose(value, other, rel_tol=1e-9)


def frozen_note(time: float) -> str:
    return (
        f"The rates are frozen at t = {time:g}, and changes that move people are left out. The results say what would "
        "happen if the rates stayed so for ever, and not what happens while they go on changing."
    )


def on_form(model: Model, baseline: Baseline) -> Iterator[str]:
    """Yield notes on how the form that is analysed differs from the model that was given."""
    form = baseline.model
    if model.frozen_at is not None:
        yield frozen_note(model.frozen_at)
    if form.groups and not model.groups:
        whole = "the population" if len(form.groups) == 1 else "its own group"
        yield (
            "The population grows or shrinks in proportion to itself, so the numbers have no equilibrium. "
            f"The model is analysed in proportions: each compartment is divided by the size of {whole}."
        )
    groups_of_people = [group for group in form.groups if not set(group).isdisjoint(form.meaning.people)]
    if len(groups_of_people) > 1:
        yield "The groups' sizes have no equilibrium, so the prevalence at one is the mean of the groups' prevalences."
    dropped = [name for name in model.states if name not in (*form.states, *form.parameters, *model.meaning.totals)]
    if dropped:
        yield f"Cumulative totals need not settle, and are left out: {', '.join(dropped)}."
    if baseline.is_closed:
        yield (
            "The disease-free state is not unique, as in any closed population. This is the one that the initial "
            "population settles to, if its first cases are counted as susceptible."
        )
    for implicit in model.meaning.implicit:
        if implicit.is_empty:
            yield f"{plain(implicit.size)} is only the total of {', '.join(map(plain_name, implicit.members))}."
        else:
            yield f"One class has no equation of its own: {plain_name(implicit.name)} = {plain(implicit.formula)}."
    if model.changes:
        yield "Timed changes apply to simulation only. The analysis uses the values before any change."
    if model.switches_on_states:
        yield (
            "A rate switches with the states. A solution can settle on the switch itself, and a branch can end "
            "there; such points are not sought."
        )


def on_new_infections(readings: Readings) -> Iterator[str]:
    """Yield notes on the terms in F that look wrong, or that a paper may count differently."""
    baseline = readings.baseline
    model = readings.model
    trace = 1e-6 * (baseline.rest.sum() or 1.0)
    values = model.values | baseline.state | dict.fromkeys(model.infected, trace)
    for name, declared in model.new_infections.items():
        inflow = sum(evaluate(model.inline(flow.rate), values) for flow in model.flows if flow.target == name)
        if evaluate(model.inline(declared), values) > 1.001 * inflow:
            yield f"Check [new_infections]: the term for {name} is larger than all that flows into it in the equations."
    if model.new_infections:
        return
    for gain in readings.gains:
        if gain.is_transition:
            yield (
                f"The term {excerpt(gain.rate)} enters {gain.target} from outside, and is counted as a transition, in "
                "V. If the paper counts it as new infections, give [new_infections]: R₀ changes, but not its side of 1."
            )
        elif gain.source not in model.infected and not gain.transmits:
            yield (
                f"The term {excerpt(gain.rate)} enters {gain.target} from outside, so it counts as new infections. "
                "If the paper counts it as a transition, give [new_infections]: R₀ changes, but not its side of 1."
            )


def on_thresholds(readings: Readings, thresholds: Mapping[str, float]) -> Iterator[str]:
    """Yield notes that explain the other numbers that a paper may call R₀."""
    baseline = readings.baseline
    r0 = baseline.r0
    if "counts" in thresholds:
        yield f"R₀ is {r0:.6g} for prevalence, and {thresholds['counts']:.6g} for the number infected."
    if readings.is_rescaled:
        in_proportions = baseline.next_generation.growth_rate
        in_counts = in_proportions + max(readings.growth_rates(OWN, baseline))
        if in_proportions < 0 < in_counts:
            yield "In a small outbreak the number infected grows while prevalence falls: the population grows faster."
        if in_counts < 0 < in_proportions:
            yield "In a small outbreak the number infected falls while prevalence rises: the population falls faster."
    if "basic" in thresholds:
        protected = [plain_name(name) for name in readings.protected if baseline.state[name]]
        yield (
            f"Not everyone is fully susceptible, so {r0:.6g} is an effective reproduction number. With nobody in "
            f"{', '.join(protected)}, the basic one is {thresholds['basic']:.6g}."
        )
    if "cycle" in thresholds:
        yield (
            f"R₀ counts one step of infection, and a whole cycle takes {baseline.next_generation.cycle_length}. "
            f"Over a cycle it is {thresholds['cycle']:.6g}, which is on the same side of 1."
        )
    shown = [r0, *thresholds.values()]
    for split in readings.usual_splits():
        reading = Reading(new=split)
        value = readings.value(reading, baseline)
        if all(_differs(value, other) for other in shown):
            shown.append(value)
            yield f"Another valid split of F and V gives {value:.6g}, {readings.describe(reading)}."


def on_stability(baseline: Baseline, points: Sequence[Equilibrium]) -> Iterator[str]:
    """Yield notes on what the search leaves undecided, and on what solutions do if no equilibrium is stable."""
    if math.isclose(baseline.r0, 1, rel_tol=1e-12):
        yield "R₀ is 1, so the linearisation does not decide. The disease-free state may still attract."
    if len(faces(baseline)) >= max_faces(baseline):
        yield f"Only {max_faces(baseline)} combinations of strains and groups were searched for equilibria."
    endemic = [point for point in points if is_endemic(baseline, point)]
    if not endemic or any(point.stable for point in points):
        return
    fullest_first = sorted(endemic, key=lambda point: -(point.vector != 0).sum())
    for point in fullest_first[:3]:
        period = oscillation_period(baseline, point)
        if period:
            yield (
                "No equilibrium found is stable, and solutions appear to oscillate: in one simulation the peaks come "
                f"about {period:.3g} {baseline.model.time_unit or 'units of time'} apart."
            )
            return
    yield "No equilibrium found is stable, and a simulation showed no regular oscillation."
