"""Find the region that every solution enters: bounds on totals such as N ≤ Λ/μ, each by a small linear programme.

For a slack s = M − N, `check_bounds` in verifier/region.py wants s′ + λs − δ to have no negative coefficient, once some
terms that are not negative have been taken away. For a fixed λ, those coefficients are linear in M and in the weights
of the terms. So a few values of λ are tried, and for each a linear programme finds the least M.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.optimize import linprog

from hivmodels.exact.ratios import Ratio, coefficient_table, monomial_at
from hivmodels.exact.signs import has_no_negative_term, has_positive_terms, sign_of
from hivmodels.proofs.search.text import formula, short_fraction
from hivmodels.proofs.verifier.region import bounds_state
from hivmodels.proofs.verifier.system import System
from hivmodels.proofs.verifier.witnesses import BoundWitness

#: A bound is eased by this fraction, so that solutions cross it in a finite time, and do not just tend to it.
_EASE = 1e-3
_MARGIN = 1e-6


class _Helper(NamedTuple):
    """A term that is not negative: one that the verifier knows by its `position`, or else the square of `root`."""

    term: Ratio
    position: int | None = None
    root: str | None = None


def _bound(
    system: System, slack: Ratio, *, decay: str, gain: str, helpers: Sequence[tuple[fmpq, _Helper]] = ()
) -> BoundWitness:
    return {
        "slack": formula(slack, system.states),
        "decay": decay,
        "gain": gain,
        "uses": [(str(weight), helper.position) for weight, helper in helpers if helper.position is not None],
        "squares": [(str(weight), helper.root) for weight, helper in helpers if helper.root is not None],
    }


def attracting(system: System, bounds: Sequence[BoundWitness]) -> list[Ratio]:
    """The slacks that every solution makes positive. The others just never fall."""
    return [system.convert(bound["slack"]) for bound in bounds if bound["decay"] != "0"]


def region(system: System, populations: Sequence[Sequence[int]], sizes: Sequence[float]) -> list[BoundWitness] | None:
    """An upper bound on each population that is not conserved, in an order in which each can use the earlier ones."""
    conserved = {i for total in system.totals for i in range(system.size) if bounds_state(system.slopes(total), i)}
    waiting = [population for population in populations if not set(population) <= conserved]
    bounds: list[BoundWitness] = []
    while waiting:
        for population in waiting:
            bound = bound_on(system, system.sum_of_states(population), bounds, sizes)
            if bound:
                bounds.append(bound)
                waiting.remove(population)
                break
        else:  # one state turns into many of another, as cells do into virus, so weigh them together
            unbounded = sorted({i for population in waiting for i in population})
            for states in (unbounded, list(range(system.size))):
                bound = _weighted_bound(system, states, bounds, sizes)
                if bound:
                    return [*bounds, bound]
            return None
    return bounds


def _decays(system: System, form: Ratio) -> list[fmpq]:
    """Rates λ to try: those at which the form loses each of its states, and some beyond them."""
    rate = system.along(form)
    loss_rates = set()
    for i, weight in enumerate(system.slopes(form)):
        slope = rate.derivative(i)
        top = system.at_origin(slope.top)
        bottom = system.at_origin(slope.bottom)
        if weight != 0 and not bottom.is_zero():
            loss_rates.add(abs((Ratio.of(top, bottom).constant or 0) / weight))
    rates = sorted(loss_rates - {fmpq(0)}) or [fmpq(1)]
    return [*rates, rates[0] / 2, rates[0] / 20, 2 * rates[-1]]


def bound_on(
    system: System, form: Ratio, earlier: Sequence[BoundWitness], sizes: Sequence[float], upper: bool = True
) -> BoundWitness | None:
    """The tightest bound found on an affine form, from above or from below."""
    signed = -form if upper else form
    candidates = []
    for decay in _decays(system, form):
        bound = _bound_with_decay(system, signed, decay=decay, earlier=earlier, sizes=sizes)
        # A lower bound says nothing unless it is above zero.
        if bound and (upper or _constant(system, system.convert(bound["slack"])) < 0):
            candidates.append(bound)
    if candidates:
        return min(candidates, key=lambda bound: _constant(system, system.convert(bound["slack"])))
    if not upper:
        return None
    return _never_rising(system, form) or _proportion_bound(system, form)


def _proportion_bound(system: System, form: Ratio) -> BoundWitness | None:
    """A proportion whose complement was eliminated, as in x′ = βy(1 − x) − γx, ends below 1."""
    slack = system.convert.number(short_fraction(1 + _EASE)) - form
    decay = -system.along(form).derivative(system.states_in(form)[0])
    remainder = system.along(slack) + decay * slack
    gain = _constant(system, remainder)
    is_plain = remainder.bottom == 1 and not system.has_unknown(decay)
    if not (is_plain and has_positive_terms(decay) and has_positive_terms(remainder) and gain > 0):
        return None
    return _bound(system, slack, decay=formula(decay, system.states), gain=str(gain))


def _constant(system: System, form: Ratio) -> fmpq:
    return fmpq(form.top(*[0] * form.top.context().nvars()))


def _never_rising(system: System, form: Ratio) -> BoundWitness | None:
    """A form that never rises is bounded by its value at the start."""
    if not has_no_negative_term(-system.along(form)):
        return None
    return _bound(system, system.convert.combined(system.slopes(form), system.start) - form, decay="0", gain="0")


def _helpers(system: System, form: Ratio, earlier: Sequence[BoundWitness], sizes: Sequence[float]) -> list[_Helper]:
    """The totals and earlier slacks, in the verifier's order; and squares, as tangents to any logistic growth."""
    known = [*system.totals, *(-total for total in system.totals), *attracting(system, earlier)]
    helpers = [_Helper(term, position=position) for position, term in enumerate(known)]

    rate = system.along(form)
    growing = [i for i in range(system.size) if rate.top.degrees()[i] - rate.bottom.degrees()[i] > 1]
    bases = [(system.x[i], sizes[i]) for i in growing]
    if len(growing) > 1:
        bases.append((system.sum_of_states(growing), max(sizes[i] for i in growing)))
    for base, size in bases:
        for factor in 1.5 ** np.arange(-8, 12):
            root = base - system.convert.number(short_fraction(factor * size, 2))
            helpers.append(_Helper(root**2, root=formula(root, system.states)))
    return helpers


def _bound_with_decay(
    system: System, signed: Ratio, *, decay: fmpq, earlier: Sequence[BoundWitness], sizes: Sequence[float]
) -> BoundWitness | None:
    """The least M found with s′ + λs > 0 for s = signed + M."""
    number = system.convert.number
    base = system.along(signed) + number(decay) * signed
    if not sign_of(base.bottom):
        return None
    helpers = _helpers(system, signed, earlier, sizes)
    solution = least_weights([base, number(decay), *(-helper.term for helper in helpers)], sizes, free_first=True)
    if solution is None:
        return None
    least, *weights = solution
    limit = short_fraction(least + _EASE * (abs(least) or 1e-6 * max(sizes)), 4)
    gain = short_fraction(float(decay) * (float(limit) - least) / 2, 2)  # half of what the easing gave
    chosen = [(short_fraction(weight), helper) for weight, helper in zip(weights, helpers, strict=True) if weight > 0]
    taken_away = system.total(number(weight) * helper.term for weight, helper in chosen)
    if gain <= 0 or not has_no_negative_term(base + number(decay * limit - gain) - taken_away):
        return None
    return _bound(system, signed + number(limit), decay=str(decay), gain=str(gain), helpers=chosen)


def least_weights(terms: Sequence[Ratio], sizes: Sequence[float], free_first: bool) -> list[float] | None:
    """Weights w ≥ 0, the first as small as can be, such that terms[0] + Σ w·terms[1:] has no negative coefficient.

    With `free_first`, the first weight may be negative.
    """
    rows = coefficient_table(terms)
    units = [[monomial_at(powers[: len(sizes)], sizes)] for powers in rows]  # at the states' typical sizes
    table = np.array(list(rows.values()), dtype=float) * units
    scales = np.abs(table).max(axis=0)
    scales[scales == 0] = 1.0
    table /= scales
    # A weight will be rounded, so a coefficient that it affects needs room to spare. A free first one has its own.
    first_rounded = 2 if free_first else 1
    table[:, first_rounded:] -= _MARGIN * np.abs(table[:, first_rounded:])
    table /= np.maximum(np.abs(table).max(axis=1, keepdims=True), 1e-300)
    others = len(terms) - 2
    solved = linprog(
        [1.0] + [1e-7] * others,
        A_ub=-table[:, 1:],
        b_ub=table[:, 0],
        bounds=[(None if free_first else 0, None)] + [(0, None)] * others,
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return (solved.x * scales[0] / scales[1:]).tolist() if solved.success else None


def _weighted_bound(
    system: System, states: list[int], earlier: Sequence[BoundWitness], sizes: Sequence[float]
) -> BoundWitness | None:
    """Weights for the states, found together with the bound. Each is at least a thousandth of a natural one."""
    number = system.convert.number
    x = system.x
    least = system.total(x[i] * number(short_fraction(1e-3 / sizes[i], 1)) for i in states)
    rates = [rate for i in states for rate in _decays(system, x[i])]
    for decay in (min(rates), min(rates) / 10, fmpq(0)):
        forms = [least, *(x[i] for i in states)]
        losses = [-(system.along(form) + number(decay) * form) for form in forms]
        terms = [losses[0], number(decay), *losses[1:]]
        if decay != 0:
            terms += [-helper.term for helper in _helpers(system, system.sum_of_states(states), earlier, sizes)]
        solution = least_weights(terms, sizes, free_first=False)
        if solution is None:
            continue
        weights = solution[1 : 1 + len(states)]
        form = least + system.total(number(short_fraction(w, 9)) * x[i] for w, i in zip(weights, states, strict=True))
        form /= form.derivative(states[0])
        bound = _bound_with_decay(system, -form, decay=decay, earlier=earlier, sizes=sizes)
        bound = bound or _never_rising(system, form)
        if bound is not None:
            return bound
    return None
