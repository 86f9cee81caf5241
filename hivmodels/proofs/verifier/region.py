"""Solutions stay positive, and stay bounded. Together these give existence for all time.

Both rest on comparison with a linear equation. If x′ ≥ −Cx, then x(t) ≥ x(0)·exp(−Ct), which is positive. If
s′ + λs ≥ δ > 0, then s rises at a rate of at least δ while it is not positive, so it passes zero and never returns.
"""

from collections.abc import Mapping, Sequence
from operator import sub

from flint import fmpq

from hivmodels.exact.balls import enclose, named_values
from hivmodels.exact.ratios import (
    Powers,
    Ratio,
    composed,
    divided_by_variable,
    divides,
    rational,
    substituted,
    variables_in,
)
from hivmodels.exact.signs import (
    boundedness_test,
    has_no_negative_term,
    has_positive_terms,
    loses_in_proportion,
    sign_of,
)
from hivmodels.proofs.verifier.system import System, require
from hivmodels.proofs.verifier.witnesses import BoundWitness

NUDGE = fmpq(1, 10**9)


def is_at_most_linear(system: System, ratio: Ratio, states: Sequence[int], *, losses_only: bool = False) -> bool:
    """Whether each term, or each negative term, is at most C times one of these states in size, on bounded sets."""
    is_bounded = boundedness_test(ratio.bottom, range(system.size))
    for powers, coefficient in ratio.top.terms():
        if losses_only and coefficient > 0:
            continue
        if not any(is_bounded(divided_by_variable(powers, i)) for i in states):
            return False
    return sign_of(ratio.bottom) > 0


def stays_positive(system: System) -> bool:
    """No divisor is zero where all states are positive, and x′ ≥ −Cx for each. So x cannot reach 0 in finite time."""
    are_rates_defined = all(sign_of(divisor) != 0 for divisor in system.written_divisors)
    no_tally_falls = all(map(has_no_negative_term, system.tallies))
    if not (are_rates_defined and no_tally_falls):
        return False
    rates = list(system.written)
    for divisor in system.written_divisors:
        if _stays_away_from_zero(system, Ratio.of(divisor)):
            # Dividing by it only changes C, so take it out of each denominator, up to its fourth power.
            rates = [Ratio.of(rate.top, rate.bottom / rate.bottom.gcd(divisor**4)) for rate in rates]
    return all(loses_in_proportion(rate, i, range(system.size)) for i, rate in enumerate(rates))


def _stays_away_from_zero(system: System, total: Ratio) -> bool:
    """Whether this is a positive, affine N with N′ ≥ −CN."""
    members = system.states_in(total)
    change = system.total(total.derivative(i) * system.written[i] for i in members)
    if not (system.is_affine(total) and has_positive_terms(total)):
        return False
    return is_at_most_linear(system, change, members, losses_only=True)


def has_positive_starts(system: System) -> bool:
    """Whether each conserved total is a positive amount, shared among states of its own."""
    slopes = [system.slopes(total) for total in system.totals]
    for weights_of_state in zip(*slopes, strict=True):
        totals_with_state = sum(weight != 0 for weight in weights_of_state)
        if min(weights_of_state) < 0 or totals_with_state > 1:
            return False
    # A total is kept as Σ c·x − amount.
    return all(has_positive_terms(-system.constant_term(total)) for total in system.totals)


def check_leak(system: System, state: str, point: Mapping[str, str]) -> float:
    """The negative rate of a state at a point where it is empty, and where no state is negative.

    The rates are continuous there, so a solution that starts near by, with all states positive, turns negative.
    """
    values = [system.convert(point[name]) for name in system.states]
    require(all(x.value >= 0 for x in values), "no state is negative at the leak")
    values += system.convert.variables[system.size :]
    for divisor in system.written_divisors:
        require(sign_of(composed(divisor, values).top), "the rates are defined")
    index = system.states.index(state)
    rate = substituted(system.written[index], values)
    require(values[index].is_zero and has_positive_terms(-rate), f"{state} falls while it is empty")
    balls = {name: enclose(rational(x.value), {}) for name, x in zip(system.states, values, strict=False)}
    return float(enclose(system.equations.rates[state], named_values(system.equations.named, balls)))


def check_bounds(system: System, bounds: Sequence[BoundWitness]) -> list[Ratio]:
    """Show that every state is bounded. Returns the slacks that every solution makes positive, in a finite time.

    A slack s is an affine function, such as 1001 − N. Each is shown to obey s′ + λs ≥ δ, with λ and δ positive, where
    the earlier ones are positive; λ may hold states if none is used. Then s rises above zero, and stays there.
    With λ = δ = 0 it just never falls. A bound calls λ its "decay", and δ its "gain".
    """
    attracting: list[Ratio] = []
    bounded_above = list(system.totals)
    for bound in bounds:
        slack, decay, gain = map(system.convert, (bound["slack"], bound["decay"], bound["gain"]))
        require(system.is_affine(slack) and system.is_fixed(gain), "a bound is affine")

        # s′ + λs − δ is a sum of terms that are not negative.
        remainder = system.along(slack) + decay * slack - gain
        for weight, term in _known_to_be_nonnegative(system, bound, attracting):
            require(system.is_fixed(weight) and has_no_negative_term(weight), "a bound's weights are not negative")
            remainder -= weight * term
        remainders = [remainder]
        if system.convert.encloses_a_constant and has_positive_terms(decay):
            # λ may have been chosen to cancel a rate that it only approximates. A λ near by, with δ/2, does as well.
            for nudge in (-NUDGE, NUDGE):
                remainders.append(remainder + system.convert.combined([nudge, fmpq(1, 2)], [decay * slack, gain]))
        require(any(map(has_no_negative_term, remainders)), f"the region {bound['slack']} > 0 is invariant")

        stands_alone = not bound["uses"]
        attracts = has_positive_terms(decay) and has_positive_terms(gain) and (system.is_fixed(decay) or stands_alone)
        never_falls = decay.is_zero and gain.is_zero and stands_alone
        require(attracts or never_falls, "a bound attracts, or never falls")
        if attracts:
            attracting.append(slack)
        bounded_above.append(-slack)

    slopes = [system.slopes(form) for form in bounded_above]
    for i, name in enumerate(system.states):
        require(any(bounds_state(row, i) for row in slopes), f"{name} is bounded")
    return attracting


def bounds_state(slopes: Sequence[fmpq], state: int) -> bool:
    """Whether an upper bound on the affine form with these slopes bounds this state, given that none is negative."""
    return bool(slopes[state] > 0 and min(slopes) >= 0)


def _known_to_be_nonnegative(system: System, bound: BoundWitness, slacks: Sequence[Ratio]) -> list[tuple[Ratio, Ratio]]:
    """The terms that a bound's proof takes away, each with its weight: totals, earlier slacks and squares."""
    usable = [*system.totals, *(-total for total in system.totals), *slacks]
    terms = [(system.convert(weight), usable[index]) for weight, index in bound["uses"]]
    return terms + [(system.convert(weight), system.convert(form) ** 2) for weight, form in bound["squares"]]


def totals_decay(system: System, populations: Sequence[Sequence[str]]) -> bool:
    """For all values: each population's total is fixed, or obeys N′ ≤ a − λN once the earlier ones are bounded.

    A gain may also be paid for by a loss of an earlier population, as immune cells multiply while they kill infected
    ones. The inequality then holds for the earlier totals plus a small enough multiple of this one.
    """
    bounded: set[int] = set()
    losses: list[Powers] = []
    for population in populations:
        members = set(system.indices(population))
        change = system.total(system.rates[i] for i in members)
        if not system.on_level(change).is_zero:
            if not (system.is_polynomial(change) and sign_of(change.bottom) > 0) or system.has_unknown(change):
                return False
            gains = [powers[: system.size] for powers, coefficient in change.top.terms() if coefficient > 0]
            own_losses = [powers[: system.size] for powers, coefficient in change.top.terms() if coefficient < 0]
            if not _decays(gains, own_losses, members, bounded, earlier_losses=losses):
                return False
            losses += own_losses
        bounded |= members
    return len(bounded) == system.size


def _decays(
    gains: Sequence[Powers],
    losses: Sequence[Powers],
    members: set[int],
    bounded: set[int],
    earlier_losses: list[Powers],
) -> bool:
    """Whether each member x has a loss −λxⁿ, and each gain is bounded states times something that is outweighed.

    That is 1, or a lower power of x, as in logistic growth, or an earlier loss.
    """
    outweighed = list(earlier_losses)
    for i in members:
        pure_powers = [powers for powers in losses if variables_in(powers) == {i}]
        if not pure_powers:
            return False
        outweighed += [divided_by_variable(powers, i) for powers in pure_powers]
    for gain in gains:
        quotients = [tuple(map(sub, gain, powers)) for powers in outweighed if divides(powers, gain)]
        if not any(variables_in(powers) <= bounded for powers in [gain, *quotients]):
            return False
    return True


def limit_of_total(system: System, population: Sequence[str]) -> tuple[Ratio, list[Ratio]] | None:
    """An inflow a and rates λ, all positive and fixed, such that N′ ≤ a − min(λ)·N for the population's total; or None.

    No solution then leaves the region N ≤ a/min(λ), and every solution tends to it.
    """
    members = system.indices(population)
    change = system.total(system.rates[i] for i in members)
    if not system.is_polynomial(change) or system.has_unknown(change):
        return None
    inflow = system.constant_term(change)
    losses = [Ratio.of(-system.at_origin(change.top.derivative(i)), change.bottom) for i in members]
    surplus = inflow - system.total(loss * system.x[i] for loss, i in zip(losses, members, strict=True)) - change
    if not (all(map(has_positive_terms, [inflow, *losses])) and has_no_negative_term(surplus)):
        return None
    return inflow, [x for x in dict.fromkeys(losses) if not any(has_positive_terms(x - other) for other in losses)]


def others_follow(system: System, leaders: Sequence[int]) -> bool:
    """Whether the leaders have equations of their own and, once they settle, the other states must settle too.

    They must if they can be taken in turn, each with x′ = p − qx, where p and q > 0 hold only earlier states.
    """
    waiting = set(range(system.size)) - set(leaders)
    if any(system.rates[i].depends_on(*waiting) for i in leaders):
        return False
    while waiting:
        follower = next((i for i in sorted(waiting) if _settles_next(system, i, waiting)), None)
        if follower is None:
            return False
        waiting.remove(follower)
    return True


def _settles_next(system: System, i: int, waiting: set[int]) -> bool:
    """Whether x′ = p − qx, where p and q hold no waiting state, and q stays positive even if states empty."""
    q = -system.rates[i].derivative(i)
    if system.rates[i].depends_on(*waiting - {i}) or q.depends_on(i):
        return False
    return has_positive_terms(q) and not system.at_origin(q.top).is_zero()
