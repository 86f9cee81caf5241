"""Guess who moves where, by matching each gain in one equation with a loss in another.

This is a heuristic. It only picks which of the typed gains come from which state, so it cannot change a solution.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from hivmodels.core.flows import Flow
from hivmodels.core.lumps import evident_people, lumped_sources
from hivmodels.core.terms import Terms, add_terms, collected, gains_and_losses


def matched_gains(
    equations: Mapping[str, Expr],
    inline: Callable[[Expr], Expr],
    infected: Collection[str],
    not_people: Collection[str],
) -> list[Flow]:
    """Every gain, with its source if it has one. Through `inline`, a term matches whether or not it has a name."""
    states = {Symbol(name) for name in equations}
    sides = {name: gains_and_losses(rate, states) for name, rate in equations.items()}
    typed_losses = {loss for _, losses in sides.values() for loss in losses}
    losses = {name: set(map(inline, own)) for name, (_, own) in sides.items()}
    # What each state still loses, as negative terms, once the moves found so far are taken out.
    # Cells and virus can both be lost at the rate kTV. It is the uninfected party that is infected, so it comes first.
    in_turn = sorted(equations, key=lambda name: name in infected)
    rest = {name: collected(inline(-sympy.Add(*sides[name][1]))) for name in in_turn}
    people_only = {name: terms for name, terms in rest.items() if name not in not_people}
    # For each state, those that can feed it. Virus that is used up does not turn into cells.
    feeding = {name: rest if name in not_people else people_only for name in equations}
    flows, waiting = [], []
    for name, (gains, _) in sides.items():
        for term in gains:
            # Births b(S + I) do not come from the deaths μI, even while b is tied to μ.
            is_birth = any(term / x * Symbol(name) in gains for x in term.free_symbols & states - {Symbol(name)})
            if is_birth and term not in typed_losses:
                flows.append(Flow(None, name, term))
            else:
                waiting.append((name, term))

    # A state that no rate uses may only be a tally, so it takes its turn last.
    used = set().union(*(inline(rate).free_symbols for rate in equations.values()))
    # A share such as (1 − p)·λS must be matched before p·λS, whose loss only then appears.
    waiting.sort(key=lambda gain: (Symbol(gain[0]) not in used, -len(collected(inline(gain[1])))))
    while True:
        unmatched = []
        for target, term in waiting:
            source, share = _source(target, inline(term), feeding[target], losses)
            if source:
                flows.append(Flow(source, target, share * term))
                add_terms(rest[source], collected(inline(term)), share)
            if share < 1:
                unmatched.append((target, (1 - share) * term))
        if unmatched == waiting:
            break
        waiting = unmatched
    at_risk = {name: own for name, own in losses.items() if name not in infected}
    flows += [
        Flow(_shared_loss(name, inline(term), feeding[name], states, at_risk if name in infected else {}), name, term)
        for name, term in waiting
    ]
    if not infected:  # nothing then tells people from virus, or progression from births
        return flows

    lumped = [name for name, own in losses.items() if len(own) == 1 and len(people_only.get(name, ())) == 1]
    uninfected = [name for name in equations if name not in infected]
    written_out = [replace(flow, rate=inline(flow.rate)) for flow in flows]
    people = people_only.keys() if not_people else evident_people(written_out, losses, states, uninfected)
    sources = lumped_sources(written_out, lumped, people, states, uninfected)
    return [replace(flow, source=source) for flow, source in zip(flows, sources, strict=True)]


def _source(
    target: str, term: Expr, rest: Mapping[str, Terms], losses: Mapping[str, set[Expr]]
) -> tuple[str | None, Expr]:
    """The state that loses this gain, and the share of the gain that its loss covers."""
    gain = collected(term)
    leading = [key for key, number in gain.items() if number > 0]
    losers = [name for name, terms in rest.items() if name != target and any(terms.get(key, 0) < 0 for key in leading)]
    # A flow out of a state is normally proportional to it. If it is not, the two terms must be written alike.
    owners = [name for name in losers if all(key.has(Symbol(name)) for key in gain)]
    owners = owners or [name for name in losers if term in losses[name]]
    for source in owners:
        ratios = {-rest[source].get(key, 0) / number for key, number in gain.items()}
        if len(ratios) == 1:
            return source, min(sympy.S.One, *ratios)
        if len(leading) < len(gain) or 0 not in ratios:
            return source, sympy.S.One
    return None, sympy.S.Zero


def _shared_loss(
    target: str, gain: Expr, rest: Mapping[str, Terms], states: set[Symbol], whole: Mapping[str, set[Expr]]
) -> str | None:
    """The state with a loss that this gain is a share of, as pγI is of γI.

    The losses in `whole` may be of several terms, as an infection λS is.
    """
    for source, terms in rest.items():
        if source != target and Symbol(source) in sympy.Mul.make_args(gain):
            left = [x for x in (*terms, *whole.get(source, ())) if all(terms.get(y, 0) < 0 for y in collected(x))]
            if shares_of(gain, [loss for loss in left if loss.free_symbols - states], states):
                return source
    return None


def shares_of(gain: Expr, losses: Sequence[Expr], varying: Collection[Symbol]) -> dict[Expr, Expr]:
    """The losses of which the gain is a multiple, each with the factor. That has no divisor, and nothing `varying`."""
    found = {}
    for loss in losses:
        if loss.free_symbols <= gain.free_symbols:
            share = sympy.powsimp(gain / loss)
            is_plain = share.free_symbols.isdisjoint(varying) and sympy.denom(share).is_number
            if is_plain and not collected(share * loss - gain):
                found[loss] = share
    return found
