"""Search the parameters for values at which a theorem fails. Whatever is found must still be checked exactly.

The search is a small evolution that starts from the paper's values. Each generation changes a few parameters of the
best sets so far, to numbers of one or two digits, and follows the endemic branch of each new set (branches.py). The
branch predicts the equilibria at every value of the transmission parameter. Until some set breaks the theorem, the best
are those that come nearest to a usual cause: a branch that turns back, as in a backward bifurcation or a fold, or a
Hopf point. From then on, the best are those that break it with the fewest and smallest changes.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivmodels.analyses.baseline import Baseline, where_defined
from hivmodels.analyses.elasticities import elasticities
from hivmodels.core.numeric import Array
from hivmodels.errors import ModelError
from hivmodels.proofs.conditional.statement import Statement
from hivmodels.proofs.search.branches import LEVELS, Branches, BranchTable, Threshold
from hivmodels.proofs.search.space import Draws, ParameterSpace, round_to_digits, short_decimal

SEED = 0
CHILDREN = 96  # in each generation
PARENTS = 8
GENERATIONS_TO_FIND = 14
GENERATIONS_TO_SIMPLIFY = 16
MAX_CANDIDATES = 5  # from one evolution
MAX_STATES = 30
#: Multiples of the threshold, at which β is tried as well as along the branch.
FACTORS = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.997, 1.003, 1.03, 1.1, 1.5, 2, 4, 10])
#: The condition must hold by this much, so that rounding does not decide it.
MIN_MARGIN = 2e-4

#: The parameters that differ from the file's, with their values.
Values = dict[str, float]


class Scored(NamedTuple):
    """For each set of values: the β that breaks the theorem and the cost of both, or else an infinite cost."""

    beta: Array
    cost: Array
    #: How near it comes to the cause that the search aims at. Larger is nearer.
    promise: Array


class Search:
    def __init__(self, space: ParameterSpace, statement: Statement, on_step: Callable[[], object]) -> None:
        self.space = space
        self.statement = statement
        self.on_step = on_step
        #: How many sets of values were drawn.
        self.size = 0

    @cached_property
    def families(self) -> list[Branches]:
        """The branches in each transmission parameter: one for each disease, if there are several."""
        space = self.space
        for _, baseline in where_defined(Baseline.of, [space.interior, space.model]):
            with suppress(ModelError):
                if len(baseline.rest) <= MAX_STATES:
                    return [Branches(space, baseline, name) for name in _transmission_parameters(space, baseline)]
        return []

    def examples(self, count: int) -> list[Values]:
        """Values that seem to meet the condition, some near the file's and some far. The nearest come first."""
        space = self.space
        rng = np.random.default_rng(SEED)
        names = list(space.free)
        start = np.array([space.model.values[name] for name in names]).reshape(-1, 1)
        # A region has no other search, and may fail only where one rate overtakes another that is far larger.
        spreads = (0.7, 3.0, 5.0, 5.0) if self.statement.kind == "invariant" else (0.3, 0.7, 1.5, 3.0)
        columns = np.hstack([self._children(names, start, rng, spread) for spread in 2 * spreads])
        draws = dict(zip(names, columns, strict=True))
        r0 = np.full(columns.shape[1], np.nan)
        if self.families:
            family = self.families[0]
            # Half of the sets are put near their threshold, where a careless proof is most likely to fail.
            threshold = family.threshold(draws, len(r0)).value
            wanted = round_to_digits(threshold * rng.choice(FACTORS, len(r0)), rng.integers(2, 5, len(r0)))
            is_moved = np.arange(len(r0)) < len(r0) // 2
            if self.statement.kind == "bifurcation":
                wanted, is_moved = round_to_digits(threshold, 6), np.full(len(r0), True)
            is_moved &= space.is_allowed(family.parameter, wanted)
            draws[family.parameter] = np.where(is_moved, wanted, draws[family.parameter])
            r0 = family.r0(draws, draws[family.parameter])
        meeting = np.flatnonzero(space.margin(draws, r0) > MIN_MARGIN)
        cost = sum((space.cost(name, values[meeting]) for name, values in draws.items()), np.zeros(len(meeting)))
        chosen = np.union1d(
            np.argsort(cost, kind="stable")[: count // 4], rng.permutation(len(cost))[: count - count // 4]
        )
        in_order = meeting[chosen[np.argsort(cost[chosen], kind="stable")]]
        return _without_repeats([self._changes({name: x[i] for name, x in draws.items()}) for i in in_order])

    def candidates(self) -> Iterator[tuple[Values, str]]:
        """Values that seem to break the theorem, each with the name of the transmission parameter."""
        wants_stable_endemic = self.statement.conclusion == "endemic"
        aims = ["turn", "hopf"] if wants_stable_endemic else ["turn"]
        rng = np.random.default_rng(SEED)
        for spread in (0.7, 2.0):
            for family in self.families:
                for aim in aims:
                    for values in self._evolve(family, aim, spread, rng):
                        yield values, family.parameter

    def _changes(self, values: Mapping[str, float]) -> Values:
        file = self.space.model.values
        return {name: short_decimal(values[name]) for name in file if name in values and values[name] != file[name]}

    def _evolve(self, family: Branches, aim: str, spread: float, rng: np.random.Generator) -> list[Values]:
        """The sets that were best in turn, the last first."""
        names = family.names
        parents = np.array([self.space.model.values[name] for name in names]).reshape(-1, 1)
        best: list[Values] = []
        generations_left = GENERATIONS_TO_FIND
        while generations_left:
            self.on_step()
            columns = np.unique(np.hstack([parents, self._children(names, parents, rng, spread)]), axis=1)
            self.size += columns.shape[1]
            draws = dict(zip(names, columns, strict=True))
            scored = self._score(family, draws, columns.shape[1], aim)
            # Rounded, so that the last bits of a float, which differ between machines, do not break a tie.
            order = np.lexsort((-round_to_digits(scored.promise, 4), scored.cost.round(6)))
            parents = columns[:, order[:PARENTS]]
            generations_left -= 1
            if np.isfinite(scored.cost[order[0]]):
                generations_left = generations_left if best else GENERATIONS_TO_SIMPLIFY
                values = {name: x[order[0]] for name, x in (draws | {family.parameter: scored.beta}).items()}
                best.append(self._changes(values))
        distinct = _without_repeats(best[::-1])
        return _without_repeats(distinct[: MAX_CANDIDATES - 1] + distinct[-1:])

    def _children(self, names: list[str], parents: Array, rng: np.random.Generator, spread: float) -> Array:
        """Each is a parent with some parameters moved, and some put back to the file's values."""
        children = parents[:, rng.integers(parents.shape[1], size=CHILDREN)]
        few = 1 / max(len(names), 1)
        chance_to_move = rng.choice([few, 2 * few, 0.5, 1.0], CHILDREN)
        chance_to_return = rng.choice([0.0, 0.15, 0.3], CHILDREN)
        width = spread * rng.choice([0.3, 1.0, 2.0], CHILDREN)
        for row, name in zip(children, names, strict=True):
            moved = self.space.mutate(name, row, width * rng.normal(size=CHILDREN), rng.integers(1, 3, CHILDREN))
            row[:] = np.where(rng.random(CHILDREN) < chance_to_move, moved, row)
            row[rng.random(CHILDREN) < chance_to_return] = self.space.model.values[name]
        return children

    def _betas(self, family: Branches, threshold: Threshold, wanted: Array) -> Array:
        """The file's value of β, and the wanted values with one digit to four."""
        file = np.full((1, len(threshold.value)), self.space.model.values[family.parameter])
        return np.vstack([file, *(round_to_digits(wanted, digits) for digits in (1, 2, 3, 4))])

    @np.errstate(all="ignore")
    def _score(self, family: Branches, draws: Draws, count: int, aim: str) -> Scored:
        space, name = self.space, family.parameter
        threshold = family.threshold(draws, count)
        branch = family.follow(draws, threshold.value, with_stability=self.statement.conclusion == "endemic")

        def margin_at(beta: Array) -> Array:
            margin = space.margin({**draws, name: beta}, threshold.r0(beta))
            return np.where(space.is_allowed(name, beta), margin, -1.0)

        # Near the threshold, both a turn and R₀ − 1 are as small as the level.
        scale = np.minimum(LEVELS, 1.0)[:, None]
        turn = -np.diff(np.log(branch.beta), axis=0) / scale
        if self.statement.kind == "bifurcation":
            promise = turn[0] if self.statement.conclusion == "forward" else -turn[0]
            betas = round_to_digits(threshold.value, 6)[None]
            breaks = (promise > 1e-2)[None]
            promise = np.minimum(promise, 1e3 * margin_at(betas)[0])
        else:
            betas = self._betas(family, threshold, np.vstack([threshold.value * FACTORS[:, None], _middles(branch)]))
            breaks = _breaks(self.statement, branch, betas)
            cause = turn if aim == "turn" else branch.undamping[1:]
            promises = np.minimum(cause, margin_at(branch.beta[1:]) / scale)
            promise = np.nan_to_num(promises, nan=-np.inf).max(axis=0)

        costs = np.where(breaks & (margin_at(betas) > MIN_MARGIN), space.cost(name, betas), np.inf)
        cost = costs.min(axis=0) + sum(space.cost(other, values) for other, values in draws.items())
        return Scored(betas[costs.argmin(axis=0), np.arange(count)], cost, np.nan_to_num(promise, nan=-np.inf))


def _middles(branch: BranchTable) -> Array:
    return np.asarray((branch.beta[1:] + branch.beta[:-1]) / 2)


def _breaks(statement: Statement, branch: BranchTable, betas: Array) -> Array:
    """Whether the equilibria that the branch predicts at each β contradict the conclusion."""
    sides = np.sign(branch.beta[:, None] - betas)
    crosses = sides[1:] * sides[:-1] < 0
    count = crosses.sum(axis=0)
    is_unstable = (branch.is_unstable[1:] & branch.is_unstable[:-1])[:, None]
    stable_count = (crosses & ~is_unstable).sum(axis=0)
    is_above = betas > branch.beta[0] * (1 + MIN_MARGIN)
    is_below = betas < branch.beta[0] * (1 - MIN_MARGIN)
    is_known = is_below | is_above & (count > 0)  # the branch may have been lost before it got this far

    if statement.kind == "endemic_count":
        return np.asarray(is_known & (count != statement.conclusion))
    if statement.kind == "unstable":
        return np.asarray(is_below)
    if statement.conclusion == "disease_free":
        return np.asarray(is_above | (is_below & (count > 0) & (statement.kind == "globally_stable")))
    has_rival = is_below | (count > 1)
    return np.asarray(is_known & ((stable_count == 0) | has_rival & (statement.kind == "globally_stable")))


def _transmission_parameters(space: ParameterSpace, baseline: Baseline) -> list[str]:
    """The free parameter in the new infections that raises R₀ most; then, with that one small, the next that does."""
    model = baseline.model
    used = {symbol.name for rate in model.meaning.new_infections.values() for symbol in model.inline(rate).free_symbols}
    names: list[str] = []
    for _ in baseline.next_generation.strains("strong"):
        candidates = [name for name in space.free if name in used and name not in names]
        responses = elasticities(baseline, candidates)
        raising = [name for name in candidates if responses.get(name, 0) > 0]
        if not raising:
            break
        names.append(max(raising, key=lambda name: (round(responses[name], 4), space.limits(name)[1])))
        with suppress(ModelError):
            baseline = baseline.set(**{names[-1]: 1e-4 * baseline.model.values[names[-1]]})
    return names


def _without_repeats(sets: list[Values]) -> list[Values]:
    return list({tuple(values.items()): values for values in sets}.values())
